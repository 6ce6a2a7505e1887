-- view: the view is new

-- 1. Evaluate the query and the rules
create unlogged table shop._sluice_6b93dcf0ea_rows as
select id,
  customer_id,
  amount,
  case when not (_sluice_rule_1) then array_remove(array[
      case when not _sluice_rule_1 then 'has_id' end
  ], null) end as _sluice_broken
from (
  select orders.*,
    (id is not null) is true as _sluice_rule_1
  from (
    select id, customer_id, amount from sales
  ) as orders
) as flagged;

-- 2. Count; the update stops here if a rule says so
with failing as materialized (
  select * from shop._sluice_6b93dcf0ea_rows where _sluice_broken is not null
), kinds as materialized (
  select 0 as flow, _sluice_broken, count(*) as rows from failing group by 1, 2
), failures as (
  select flow, rule, sum(rows) as rows from kinds, unnest(_sluice_broken) as rule group by 1, 2
), fates as (
  select flow, sum(rows) as failing,
    coalesce(sum(rows) filter (where (_sluice_broken && array['has_id']::text[]) is true), 0) as dropped,
    coalesce(sum(rows) filter (where false and not (_sluice_broken && array['has_id']::text[]) is true),
      0) as quarantined
  from kinds group by 1
), samples as (
  select _sluice_rule as expectation, to_jsonb(_sluice_sample.*)::text as record
  from (select distinct rule from failures) as broken (_sluice_rule),
    lateral (select id, customer_id, amount from failing
    where _sluice_rule = any(_sluice_broken) limit 100) as _sluice_sample
)
select null as inputs, null as unmet, (select json_agg(fates) from fates) as fates,
  (select json_agg(failures) from failures) as failures, (select json_agg(samples) from samples) as samples;

-- 3. Write
drop table shop._sluice_6b93dcf0ea_rows;

-- 4. Write
create view shop.orders as
select id, customer_id, amount
from (
  select orders.*,
    (id is not null) is true as _sluice_rule_1
  from (
    select id, customer_id, amount from sales
  ) as orders
  offset 0
) as sluice_managed
where _sluice_rule_1;

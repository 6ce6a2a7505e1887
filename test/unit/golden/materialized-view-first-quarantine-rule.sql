-- in_place: refreshed in place, which holds no reader; all its rows are written anew

-- 1. Evaluate the query and the rules
create unlogged table shop._sluice_6b93dcf0ea_rows as
select id,
  customer_id,
  amount,
  case when not (_sluice_rule_1) then array_remove(array[
      case when not _sluice_rule_1 then 'positive' end
  ], null) end as _failed_expectations,
  not (_sluice_rule_1) as is_quarantined
from (
  select orders.*,
    (amount > 0) is true as _sluice_rule_1
  from (
    select id, customer_id, amount from sales
  ) as orders
) as flagged;

-- 2. Count; the update stops here if a rule says so
with failing as materialized (
  select * from shop._sluice_6b93dcf0ea_rows where _failed_expectations is not null
), kinds as materialized (
  select 0 as flow, _failed_expectations, count(*) as rows from failing group by 1, 2
), failures as (
  select flow, rule, sum(rows) as rows from kinds, unnest(_failed_expectations) as rule group by 1, 2
), fates as (
  select flow, sum(rows) as failing,
    coalesce(sum(rows) filter (where false), 0) as dropped,
    coalesce(sum(rows) filter (where (_failed_expectations && array['positive']::text[]) is true and not false),
      0) as quarantined
  from kinds group by 1
), samples as (
  select _sluice_rule as expectation, to_jsonb(_sluice_sample.*)::text as record
  from (select distinct rule from failures) as broken (_sluice_rule),
    lateral (select id, customer_id, amount from failing
    where _sluice_rule = any(_failed_expectations) limit 100) as _sluice_sample
)
select null as inputs, null as unmet, (select json_agg(fates) from fates) as fates,
  (select json_agg(failures) from failures) as failures, (select json_agg(samples) from samples) as samples;

-- 3. Write
delete from only shop.orders;

-- 4. Alter, under a lock that holds readers
alter table shop.orders add _failed_expectations text[], add is_quarantined boolean not null default false;
alter table shop.orders alter is_quarantined drop default;
create table shop.orders_all (like shop.orders) partition by list (is_quarantined);
alter table shop.orders_all alter id drop not null, alter customer_id drop not null, alter amount drop not null;
create table shop.orders_quarantined partition of shop.orders_all for values in (true);
alter table shop.orders_quarantined replica identity full;
alter table shop.orders_all attach partition shop.orders for values in (false);

-- 5. Write
insert into shop.orders (id, customer_id, amount, _failed_expectations, is_quarantined)
select id, customer_id, amount, _failed_expectations, is_quarantined from shop._sluice_6b93dcf0ea_rows
where not is_quarantined;
insert into shop.orders_quarantined (id, customer_id, amount, _failed_expectations, is_quarantined)
select id, customer_id, amount, _failed_expectations, is_quarantined from shop._sluice_6b93dcf0ea_rows
where is_quarantined;
drop table shop._sluice_6b93dcf0ea_rows;

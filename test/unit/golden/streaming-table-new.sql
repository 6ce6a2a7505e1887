-- create: the table is new

-- 1. Evaluate the query and the rules
create table shop.orders as
select id::integer as id,
  customer_id::integer as customer_id,
  amount::numeric as amount,
  7::bigint as _update_id,
  case when not (_sluice_rule_1 and _sluice_rule_2 and _sluice_rule_3 and _sluice_rule_4) then array_remove(array[
      case when not _sluice_rule_1 then 'has_id' end,
      case when not _sluice_rule_2 then 'known_customer' end,
      case when not _sluice_rule_3 then 'one_per_id' end,
      case when not _sluice_rule_4 then 'positive' end
  ], null) end as _failed_expectations,
  not (_sluice_rule_3 and _sluice_rule_4) as is_quarantined
from (
  select orders.*,
    (id is not null) is true as _sluice_rule_1,
    (orders.customer_id is null or _sluice_lookup_2_1 is not null) is true as _sluice_rule_2,
    (orders.id is null or count(*) over (partition by orders.id) = 1) is true as _sluice_rule_3,
    (amount > 0) is true as _sluice_rule_4
  from (
    select id, customer_id, amount from shop.new_rows as sales
  ) as orders
  left join (select distinct _sluice_lookup_2_1
    from (select known.id as _sluice_lookup_2_1 from customers as known) as keys) as _sluice_lookup_2
  on orders.customer_id = _sluice_lookup_2_1
) as flagged;

-- 2. Count; the update stops here if a rule says so
with _sluice_rows as not materialized (
  select id, customer_id, amount from shop.orders
  where not ((_failed_expectations && array['has_id']::text[]) is true
      or (_failed_expectations && array['one_per_id', 'positive']::text[]) is true)
), failing as materialized (
  select * from shop.orders where _failed_expectations is not null
), kinds as materialized (
  select 0 as flow, _failed_expectations, count(*) as rows from failing group by 1, 2
), failures as (
  select flow, rule, sum(rows) as rows from kinds, unnest(_failed_expectations) as rule group by 1, 2
), fates as (
  select flow, sum(rows) as failing,
    coalesce(sum(rows) filter (where (_failed_expectations && array['has_id']::text[]) is true), 0) as dropped,
    coalesce(sum(rows) filter (
      where (_failed_expectations && array['one_per_id', 'positive']::text[]) is true
        and not (_failed_expectations && array['has_id']::text[]) is true),
      0) as quarantined
  from kinds group by 1
), samples as (
  select _sluice_rule as expectation, to_jsonb(_sluice_sample.*)::text as record
  from (select distinct rule from failures) as broken (_sluice_rule),
    lateral (select id, customer_id, amount from failing
    where _sluice_rule = any(_failed_expectations) limit 100) as _sluice_sample
)
select null as inputs,
  (select json_object_agg(rule,
      coalesce(case rule when 'not_empty' then (select 'its row count is ' || count(*) from _sluice_rows) end, ''))
  from unnest(array[case when (select count(*) >= ((1)::integer)
        from _sluice_rows) is not true then 'not_empty' end]) as rule
  where rule is not null) as unmet,
  (select json_agg(fates) from fates) as fates,
  (select json_agg(failures) from failures) as failures, (select json_agg(samples) from samples) as samples;

-- 3. Write
alter table shop.orders add constraint sluice_managed check (true) not valid, replica identity full;
create table shop.orders_all (like shop.orders) partition by list (is_quarantined);
create table shop.orders_quarantined partition of shop.orders_all for values in (true);
alter table shop.orders_quarantined replica identity full;
with rejected as (delete from shop.orders
  where _failed_expectations is not null
    and (is_quarantined or (_failed_expectations && array['has_id']::text[]) is true) returning *)
insert into shop.orders_quarantined select * from rejected
where not (_failed_expectations && array['has_id']::text[]) is true;
alter table shop.orders alter is_quarantined set not null, add constraint sluice_valid check (not is_quarantined);
alter table shop.orders_all alter is_quarantined set not null;
alter table shop.orders_all attach partition shop.orders for values in (false);
alter table shop.orders drop constraint sluice_valid;

-- 4. Write
create index orders_id_0ef601 on shop.orders (id);
create index orders__update_id_b4b778 on shop.orders (_update_id) where _update_id > 7;
create index orders__update_id_8de0ea on shop.orders_quarantined (_update_id) where _update_id > 7;

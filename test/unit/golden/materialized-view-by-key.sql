-- in_place: refreshed in place, which holds no reader; only the rows that differ are written

-- 1. Evaluate the query and the rules
create unlogged table shop._sluice_6b93dcf0ea_rows as
select former.ctid as _sluice_at, _sluice_fresh,
  case when true then fresh.id end as id,
  case when true then fresh.customer_id end as customer_id,
  case when true then fresh.amount end as amount,
  case when true then fresh._failed_expectations end as _failed_expectations,
  case when true then fresh.is_quarantined end as is_quarantined
from only shop.orders as former full join (
  select *, true as _sluice_fresh, (_failed_expectations && array['has_id']::text[]) is true as _sluice_dropped from (
    select id,
      customer_id,
      amount,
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
        select id, customer_id, amount from sales
      ) as orders
      left join (select distinct _sluice_lookup_2_1
        from (select known.id as _sluice_lookup_2_1 from customers as known) as keys) as _sluice_lookup_2
      on orders.customer_id = _sluice_lookup_2_1
    ) as flagged
  ) as judged
) as fresh
on not _sluice_dropped and former.id = fresh.id
  and record_image_eq(row(former.id::integer, former.customer_id::integer, former.amount::numeric,
      former._failed_expectations::text[], former.is_quarantined::boolean),
    row(fresh.id::integer, fresh.customer_id::integer, fresh.amount::numeric, fresh._failed_expectations::text[],
      fresh.is_quarantined::boolean));

-- 2. Count; the update stops here if a rule says so
select gone as uncounted, came as upserted, gone + (select count(*) from shop.orders_quarantined) as deleted from (
  select count(*) filter (where _sluice_fresh is null) as gone,
    count(*) filter (where _sluice_at is null and not (_failed_expectations && array['has_id']::text[]) is true) as came
  from shop._sluice_6b93dcf0ea_rows) as counts;

-- 3. Count; the update stops here if a rule says so
with _sluice_rows as not materialized (
  select id, customer_id, amount from (select * from shop._sluice_6b93dcf0ea_rows where _sluice_fresh) as compared
  where not ((_failed_expectations && array['has_id']::text[]) is true
      or (_failed_expectations && array['one_per_id', 'positive']::text[]) is true)
), failing as materialized (
  select * from (select * from shop._sluice_6b93dcf0ea_rows where _sluice_fresh) as compared
  where _failed_expectations is not null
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

-- 4. Write
-- Two equal rows have both matched the one that is there. This adds nothing, or has the primary key refuse them.
insert into shop.orders (id, customer_id, amount, _failed_expectations, is_quarantined)
select id, customer_id, amount, _failed_expectations, is_quarantined from only shop.orders
where (select count(*) from only shop.orders) < (select count(_sluice_at) from shop._sluice_6b93dcf0ea_rows)
  and ctid in (select _sluice_at from shop._sluice_6b93dcf0ea_rows group by 1 having count(*) > 1);
delete from only shop.orders
where ctid in (select _sluice_at from shop._sluice_6b93dcf0ea_rows where _sluice_fresh is null);
delete from shop.orders_quarantined;
insert into shop.orders (id, customer_id, amount, _failed_expectations, is_quarantined)
select id, customer_id, amount, _failed_expectations, is_quarantined from shop._sluice_6b93dcf0ea_rows
where _sluice_at is null and not (_failed_expectations && array['has_id']::text[]) is true and not is_quarantined;
insert into shop.orders_quarantined (id, customer_id, amount, _failed_expectations, is_quarantined)
select id, customer_id, amount, _failed_expectations, is_quarantined from shop._sluice_6b93dcf0ea_rows
where _sluice_at is null and not (_failed_expectations && array['has_id']::text[]) is true and is_quarantined;
drop table shop._sluice_6b93dcf0ea_rows;

-- incremental: all its tables changed

-- 1. Write
select set_config('sluice.slice_1_values', coalesce(array_agg(value)::text, '{}'), true) is null,
  set_config('sluice.slice_1_some', (count(value) > 0)::text, true),
  set_config('sluice.slice_1_null', (count(value) < count(*))::text, true)
from (select distinct value as value from (
    select value::integer from (
      select known.id from (select id as id from changes.customers where unread) as known
    ) as term (value)
  ) as terms (value)) as found;
select set_config('sluice.slice_2_values', coalesce(array_agg(value)::text, '{}'), true) is null,
  set_config('sluice.slice_2_some', (count(value) > 0)::text, true),
  set_config('sluice.slice_2_null', (count(value) < count(*))::text, true)
from (select distinct value as value from (
    select value::integer from (
      select sales.id
      from (select id as id, null::integer as customer_id, null::numeric as amount from changes.sales
        where unread) as sales
    ) as term (value)
    union all
    select value::integer from (
      select orders.id from (
        select id, customer_id, amount from sales
        where (sluice._planned('sluice.slice_1_some', false)
            and sales.customer_id = any (sluice._planned('sluice.slice_1_values', null::integer[])))
      ) as orders
      where coalesce((sluice._planned('sluice.slice_1_some', false)
            and orders.customer_id = any (sluice._planned('sluice.slice_1_values', null::integer[]))),
          false)
    ) as term (value)
  ) as terms (value)) as found;
select set_config('sluice.slice_3_values', coalesce(array_agg(value)::text, '{}'), true) is null,
  set_config('sluice.slice_3_some', (count(value) > 0)::text, true),
  set_config('sluice.slice_3_null', (count(value) < count(*))::text, true)
from (select distinct value as value from (
    select value::integer from (
      select orders.customer_id from (
        select id, customer_id, amount from sales
        where (sluice._planned('sluice.slice_2_some', false)
            and sales.id = any (sluice._planned('sluice.slice_2_values', null::integer[]))
            or sluice._planned('sluice.slice_2_null', false) and sales.id is null)
      ) as orders
      where coalesce((sluice._planned('sluice.slice_2_some', false)
            and orders.id = any (sluice._planned('sluice.slice_2_values', null::integer[]))
            or sluice._planned('sluice.slice_2_null', false) and orders.id is null),
          false)
    ) as term (value)
  ) as terms (value)) as found;

-- 2. Evaluate the query and the rules
create unlogged table shop._sluice_6b93dcf0ea_rows as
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
  select * from (
    select orders.*,
      (id is not null) is true as _sluice_rule_1,
      (orders.customer_id is null or _sluice_lookup_2_1 is not null) is true as _sluice_rule_2,
      (orders.id is null or count(*) over (partition by orders.id) = 1) is true as _sluice_rule_3,
      (amount > 0) is true as _sluice_rule_4
    from (
      select id, customer_id, amount from sales
      where (sluice._planned('sluice.slice_2_some', false)
          and sales.id = any (sluice._planned('sluice.slice_2_values', null::integer[]))
          or sluice._planned('sluice.slice_2_null', false) and sales.id is null)
    ) as orders
    left join (select distinct _sluice_lookup_2_1
      from (select known.id as _sluice_lookup_2_1 from customers as known
        where (sluice._planned('sluice.slice_3_some', false)
            and known.id = any (sluice._planned('sluice.slice_3_values',
                null::integer[])))) as keys) as _sluice_lookup_2
    on orders.customer_id = _sluice_lookup_2_1
  ) as slice
  where coalesce((sluice._planned('sluice.slice_2_some', false)
        and id = any (sluice._planned('sluice.slice_2_values', null::integer[]))
        or sluice._planned('sluice.slice_2_null', false) and id is null),
      false)
) as flagged;

-- 3. Write
create unlogged table shop._sluice_6b93dcf0ea_differences as
select part, part is not null as gone, at from (
  select part, at, row_number() over alike as place, count(*) over alike as copies, count(part) over alike as stored
  from (
    select tableoid, ctid, row(id, customer_id, amount, _failed_expectations, is_quarantined)::text collate "C"
    from only shop.orders
    where (sluice._planned('sluice.slice_2_some', false)
        and id = any (sluice._planned('sluice.slice_2_values', null::integer[]))
        or sluice._planned('sluice.slice_2_null', false) and id is null)
    union all
    select tableoid, ctid, row(id, customer_id, amount, _failed_expectations, is_quarantined)::text collate "C"
    from only shop.orders_quarantined
    where (sluice._planned('sluice.slice_2_some', false)
        and id = any (sluice._planned('sluice.slice_2_values', null::integer[]))
        or sluice._planned('sluice.slice_2_null', false) and id is null)
    union all
    select null, ctid, row(id, customer_id, amount, _failed_expectations, is_quarantined)::text collate "C"
    from shop._sluice_6b93dcf0ea_rows where not (_failed_expectations && array['has_id']::text[]) is true
  ) as both_sides (part, at, image)
  window alike as (partition by image order by part rows between unbounded preceding and unbounded following)
) as counted where place <= 2 * stored - copies or place > 2 * stored;

-- 4. Write
with gone as (delete from sluice_shop._sluice_kept_6b93dcf0ea_1_ledger
  where (sluice._planned('sluice.slice_2_some', false)
      and _sluice_key = any (sluice._planned('sluice.slice_2_values', null::integer[]))
      or sluice._planned('sluice.slice_2_null', false) and _sluice_key is null) returning _failed_expectations),
came as (insert into sluice_shop._sluice_kept_6b93dcf0ea_1_ledger
  select id as _sluice_key, _failed_expectations as _failed_expectations, id, customer_id, amount
  from shop._sluice_6b93dcf0ea_rows where _failed_expectations is not null returning _failed_expectations),
former as (delete from sluice_shop._sluice_kept_6b93dcf0ea_1_counts returning *)
insert into sluice_shop._sluice_kept_6b93dcf0ea_1_counts
select _failed_expectations, sum(rows) from (
  select _failed_expectations, rows from former union all select _failed_expectations, -1 from gone
  union all select _failed_expectations, 1 from came
) as signed group by 1 having sum(rows) > 0;

-- 5. Count; the update stops here if a rule says so
with _sluice_rows as not materialized (
  select id, customer_id, amount from shop._sluice_6b93dcf0ea_rows
  where not ((_failed_expectations && array['has_id']::text[]) is true
      or (_failed_expectations && array['one_per_id', 'positive']::text[]) is true)
  union all select id::integer, customer_id::integer, amount::numeric from shop.orders
  where (sluice._planned('sluice.slice_2_some', false)
      and id = any (sluice._planned('sluice.slice_2_values', null::integer[]))
      or sluice._planned('sluice.slice_2_null', false) and id is null) is not true
), failing as not materialized (
  select * from sluice_shop._sluice_kept_6b93dcf0ea_1_ledger where _failed_expectations is not null
), kinds as materialized (
  select 0 as flow, _failed_expectations, rows from sluice_shop._sluice_kept_6b93dcf0ea_1_counts
  where _failed_expectations is not null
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
  select 'has_id' as expectation, to_jsonb(_sluice_sample.*)::text as record
  from (select id, customer_id, amount from failing
    where _failed_expectations @> array['has_id']::text[]
      and 'has_id' in (select rule from failures) limit 100) as _sluice_sample
  union all
  select 'known_customer' as expectation, to_jsonb(_sluice_sample.*)::text as record
  from (select id, customer_id, amount from failing
    where _failed_expectations @> array['known_customer']::text[]
      and 'known_customer' in (select rule from failures) limit 100) as _sluice_sample
  union all
  select 'one_per_id' as expectation, to_jsonb(_sluice_sample.*)::text as record
  from (select id, customer_id, amount from failing
    where _failed_expectations @> array['one_per_id']::text[]
      and 'one_per_id' in (select rule from failures) limit 100) as _sluice_sample
  union all
  select 'positive' as expectation, to_jsonb(_sluice_sample.*)::text as record
  from (select id, customer_id, amount from failing
    where _failed_expectations @> array['positive']::text[]
      and 'positive' in (select rule from failures) limit 100) as _sluice_sample
)
select null as inputs,
  1000 + (select count(*) from shop._sluice_6b93dcf0ea_differences where gone = false) - (select count(*)
  from shop._sluice_6b93dcf0ea_differences where gone = true) + (select coalesce(sum(rows), 0)::bigint
  from sluice_shop._sluice_kept_6b93dcf0ea_1_counts
  where (_failed_expectations && array['has_id']::text[]) is true) as total,
  (select count(*) from shop._sluice_6b93dcf0ea_differences where gone = false) as upserted,
  (select count(*) from shop._sluice_6b93dcf0ea_differences where gone = true) as deleted,
  (select json_object_agg(rule,
      coalesce(case rule when 'not_empty' then (select 'its row count is ' || count(*) from _sluice_rows) end, ''))
  from unnest(array[case when (select count(*) >= ((1)::integer)
        from _sluice_rows) is not true then 'not_empty' end]) as rule
  where rule is not null) as unmet,
  (select json_agg(fates) from fates) as fates,
  (select json_agg(failures) from failures) as failures, (select json_agg(samples) from samples) as samples;

-- 6. Write
delete from only shop.orders
where ctid = any (array(select at from shop._sluice_6b93dcf0ea_differences
    where gone and part = 'shop.orders'::regclass));
delete from only shop.orders_quarantined
where ctid = any (array(select at from shop._sluice_6b93dcf0ea_differences
    where gone and part = 'shop.orders_quarantined'::regclass));
insert into shop.orders (id, customer_id, amount, _failed_expectations, is_quarantined)
select id, customer_id, amount, _failed_expectations, is_quarantined from shop._sluice_6b93dcf0ea_rows
where ctid = any (array(select at from shop._sluice_6b93dcf0ea_differences where not gone))
  and not (_failed_expectations && array['has_id']::text[]) is true and not is_quarantined;
insert into shop.orders_quarantined (id, customer_id, amount, _failed_expectations, is_quarantined)
select id, customer_id, amount, _failed_expectations, is_quarantined from shop._sluice_6b93dcf0ea_rows
where ctid = any (array(select at from shop._sluice_6b93dcf0ea_differences where not gone))
  and not (_failed_expectations && array['has_id']::text[]) is true and is_quarantined;
drop table shop._sluice_6b93dcf0ea_rows, shop._sluice_6b93dcf0ea_differences;

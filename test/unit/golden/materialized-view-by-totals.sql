-- incremental: all its tables changed

-- 1. Write
create unlogged table shop._sluice_6b93dcf0ea_change as
select *, hashtextextended(row(g1)::text collate "C", 0) as hash from (
  select 1 as _sluice_sign, * from (
    select g1 as g1, count(*) as n, count(*) as count1, count(a2) as count2, sum(a2)::numeric as sum2,
      coalesce(scale(a2), case a2 when 'NaN' then -1 when 'infinity' then -2 when '-infinity' then -3 end) as scale2
    from (
      select (customer_id) as g1, 1 as a1, (amount) as a2
      from (select null::integer as id, customer_id as customer_id, amount as amount from changes.sales
        where unread and _sluice_sign = 1) as sales
    ) as input
    group by g1, coalesce(scale(a2), case a2 when 'NaN' then -1 when 'infinity' then -2 when '-infinity' then -3 end)
    having count(*) > 0
  ) as change
  union all
  select -1 as _sluice_sign, * from (
    select g1 as g1, count(*) as n, count(*) as count1, count(a2) as count2, sum(a2)::numeric as sum2,
      coalesce(scale(a2), case a2 when 'NaN' then -1 when 'infinity' then -2 when '-infinity' then -3 end) as scale2
    from (
      select (customer_id) as g1, 1 as a1, (amount) as a2
      from (select null::integer as id, customer_id as customer_id, amount as amount from changes.sales
        where unread and _sluice_sign = -1) as sales
    ) as input
    group by g1, coalesce(scale(a2), case a2 when 'NaN' then -1 when 'infinity' then -2 when '-infinity' then -3 end)
    having count(*) > 0
  ) as change
) as totals;
analyze shop._sluice_6b93dcf0ea_change (hash);
with former as (delete from sluice_shop._sluice_kept_6b93dcf0ea_1_totals
  where hash in (select hash from shop._sluice_6b93dcf0ea_change) returning *)
insert into sluice_shop._sluice_kept_6b93dcf0ea_1_totals (g1, n, count1, count2, sum2, scale2, hash)
select g1, sum(_sluice_sign * n), sum(_sluice_sign * count1), sum(_sluice_sign * count2), sum(_sluice_sign * sum2),
  scale2, min(hash)
from (select 1 as _sluice_sign, g1, n, count1, count2, sum2, scale2, hash from former
  union all select _sluice_sign, g1, n, count1, count2, sum2, scale2, hash
  from shop._sluice_6b93dcf0ea_change) as both_sides
group by g1, scale2
having sum(_sluice_sign * n) > 0;
select set_config('sluice.slice_1_values', coalesce(array_agg(value)::text, '{}'), true) is null,
  set_config('sluice.slice_1_some', (count(value) > 0)::text, true),
  set_config('sluice.slice_1_null', (count(value) < count(*))::text, true)
from (select distinct value as value from (
    select value::integer from (
      select _sluice_totals.g1
      from (select g1 as g1, null::bigint as n, null::bigint as count1, null::bigint as count2, null::numeric as sum2,
          null::integer as scale2
        from shop._sluice_6b93dcf0ea_change where true) as _sluice_totals
    ) as term (value)
  ) as terms (value)) as found;

-- 2. Evaluate the query and the rules
create unlogged table shop._sluice_6b93dcf0ea_rows as
select customer_id,
  n,
  total
from (
  select * from (
    select _sluice_totals.g1 as customer_id, (coalesce(sum(_sluice_totals.count1), 0)::bigint) as n,
      (sum(coalesce((array['NaN', 'infinity', '-infinity']::numeric[])[-_sluice_totals.scale2],
            _sluice_totals.sum2)) filter (
        where _sluice_totals.count2 > 0)) as total
    from sluice_shop._sluice_kept_6b93dcf0ea_1_totals as _sluice_totals
    where (sluice._planned('sluice.slice_1_some', false)
        and _sluice_totals.g1 = any (sluice._planned('sluice.slice_1_values', null::integer[]))
        or sluice._planned('sluice.slice_1_null', false) and _sluice_totals.g1 is null)
    group by _sluice_totals.g1
  ) as slice
  where coalesce((sluice._planned('sluice.slice_1_some', false)
        and customer_id = any (sluice._planned('sluice.slice_1_values', null::integer[]))
        or sluice._planned('sluice.slice_1_null', false) and customer_id is null),
      false)
) as flagged;

-- 3. Write
create unlogged table shop._sluice_6b93dcf0ea_differences as
select part, part is not null as gone, at from (
  select part, at, row_number() over alike as place, count(*) over alike as copies, count(part) over alike as stored
  from (
    select tableoid, ctid, row(customer_id, n, total)::text collate "C" from only shop.orders
    where (sluice._planned('sluice.slice_1_some', false)
        and customer_id = any (sluice._planned('sluice.slice_1_values', null::integer[]))
        or sluice._planned('sluice.slice_1_null', false) and customer_id is null)
    union all
    select null, ctid, row(customer_id, n, total)::text collate "C" from shop._sluice_6b93dcf0ea_rows where not false
  ) as both_sides (part, at, image)
  window alike as (partition by image order by part rows between unbounded preceding and unbounded following)
) as counted where place <= 2 * stored - copies or place > 2 * stored;

-- 4. Count; the update stops here if a rule says so
select 1000 + (select count(*) from shop._sluice_6b93dcf0ea_differences where gone = false) - (select count(*)
  from shop._sluice_6b93dcf0ea_differences where gone = true) as total,
  (select count(*) from shop._sluice_6b93dcf0ea_differences where gone = false) as upserted,
  (select count(*) from shop._sluice_6b93dcf0ea_differences where gone = true) as deleted;

-- 5. Write
delete from only shop.orders
where ctid = any (array(select at from shop._sluice_6b93dcf0ea_differences
    where gone and part = 'shop.orders'::regclass));
insert into shop.orders (customer_id, n, total)
select customer_id, n, total from shop._sluice_6b93dcf0ea_rows
where ctid = any (array(select at from shop._sluice_6b93dcf0ea_differences where not gone));
drop table shop._sluice_6b93dcf0ea_rows, shop._sluice_6b93dcf0ea_differences;

-- 6. Write
drop table shop._sluice_6b93dcf0ea_change;

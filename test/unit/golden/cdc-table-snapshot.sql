-- apply_changes: the rows of the keys that have events are worked out again

-- 1. Evaluate the query and the rules
create unlogged table shop._sluice_6b93dcf0ea_events as
select id,
  customer_id,
  amount,
  _sluice_kind
from (
  select id, customer_id, amount,
    case when false then 0 when false then 2 else 1 end as _sluice_kind
  from (
    select id, customer_id, amount from sales
  ) as events
) as flagged;

-- 2. Refuse if this finds a row
select where not exists (select from shop._sluice_6b93dcf0ea_events);

-- 3. Refuse if this finds a row
select from shop._sluice_6b93dcf0ea_events
where not (false or false) and (false or _sluice_kind <> 0 and (false or id is not distinct from null)) limit 1;

-- 4. Write
create unlogged table shop._sluice_6b93dcf0ea_batch as
with fresh as not materialized (select (case when _sluice_kind <> 0 then id end)::integer as id,
    (case when _sluice_kind = 1 then customer_id end)::integer as customer_id,
    (case when _sluice_kind = 1 then amount end)::numeric as amount,
    (null)::timestamp with time zone as _sluice_taken_at, (_sluice_kind)::integer as _sluice_kind
  from shop._sluice_6b93dcf0ea_events where not (false or false)),
former as not materialized (select * from shop.orders where __end_at is null),
moment as materialized (
    -- Even if the clock has been set back, a snapshot comes after the last.
  select greatest(now(), max(_sluice_taken_at) + interval '1 microsecond') as _sluice_taken_at
  from sluice_shop._sluice_events_orders
)
select id::integer as id, customer_id::integer as customer_id, amount::numeric as amount,
  (select _sluice_taken_at from moment)::timestamp with time zone as _sluice_taken_at,
  _sluice_kind::integer as _sluice_kind
from fresh where exists (
  select from (
    select * from fresh
    where not exists (select from former
      where former.id = fresh.id
        and row(former.id, former.customer_id, former.amount)::text = row(fresh.id, fresh.customer_id,
          fresh.amount)::text)
  ) as changed where changed.id = fresh.id
)
union all
select id::integer as id, null::integer as customer_id, null::numeric as amount,
  (select _sluice_taken_at from moment)::timestamp with time zone as _sluice_taken_at, 2::integer as _sluice_kind
from former where not exists (select from shop._sluice_6b93dcf0ea_events as seen where seen.id = former.id);
create unlogged table shop._sluice_6b93dcf0ea_touched as
select id from shop._sluice_6b93dcf0ea_batch where not _sluice_kind = 0
union select id from sluice_shop._sluice_events_orders
where not _sluice_kind = 0 and exists (select from shop._sluice_6b93dcf0ea_batch where _sluice_kind = 0);
create unlogged table shop._sluice_6b93dcf0ea_timeline as
select id, customer_id, amount, _sluice_taken_at, _sluice_kind, _sluice_at,
  row_number() over in_order as _sluice_position,
  count(*) filter (where not _sluice_kind = 1) over in_order as _sluice_removals,
  lead(_sluice_kind) over in_order is null as _sluice_last,
  (_sluice_taken_at = lead(_sluice_taken_at) over in_order) is not true as _sluice_decides,
  _sluice_at is null or lead(_sluice_at) over in_order is null as _sluice_recent,
  true as _sluice_matters
from (
  select distinct on (id, _sluice_taken_at, _sluice_kind, _sluice_text) *
  from (
    select *, row(id, customer_id, amount, _sluice_taken_at, _sluice_kind)::text collate "C" as _sluice_text from (
      select id, customer_id, amount, _sluice_taken_at, _sluice_kind, _sluice_at
      from (select found.* from shop._sluice_6b93dcf0ea_touched as touched, lateral (
          select ctid as _sluice_at, * from only sluice_shop._sluice_events_orders as stored
          where stored.id = touched.id offset 0) as found) as remembered
      union all select id, customer_id, amount, _sluice_taken_at, _sluice_kind, null from shop._sluice_6b93dcf0ea_batch
      where _sluice_kind <> 0
      union all select touched.id, truncates.customer_id, truncates.amount, truncates._sluice_taken_at,
        truncates._sluice_kind, null
      from (select id, customer_id, amount, _sluice_taken_at, _sluice_kind from sluice_shop._sluice_events_orders
        where id is null
        union all select id, customer_id, amount, _sluice_taken_at, _sluice_kind from shop._sluice_6b93dcf0ea_batch
        where _sluice_kind = 0
        order by _sluice_taken_at desc) as truncates, shop._sluice_6b93dcf0ea_touched as touched
    ) as together
  ) as with_text
  order by id, _sluice_taken_at, _sluice_kind, _sluice_text, _sluice_at
) as events
window in_order as (partition by id order by _sluice_taken_at, _sluice_kind, _sluice_text),
  later as (in_order rows between 1 following and unbounded following);

-- 5. Warn if this finds a row
select from shop._sluice_6b93dcf0ea_timeline where not _sluice_decides and _sluice_recent and not _sluice_kind = 0
group by id;

-- 6. Write
create unlogged table shop._sluice_6b93dcf0ea_differences as
select _sluice_at, case when _sluice_at is null then fresh.id else former.id end as id,
  case when _sluice_at is null then fresh.customer_id else former.customer_id end as customer_id,
  case when _sluice_at is null then fresh.amount else former.amount end as amount,
  case when _sluice_at is null then fresh.__start_at else former.__start_at end as __start_at,
  case when _sluice_at is null then fresh.__end_at else former.__end_at end as __end_at
from (select found.* from shop._sluice_6b93dcf0ea_touched as touched, lateral (
    select ctid as _sluice_at, * from only shop.orders as stored
    where stored.id = touched.id offset 0) as found) as former
full join (select true as _sluice_fresh, * from (
    select id, customer_id, amount, __start_at::timestamp with time zone, __end_at::timestamp with time zone from (
      select *, sluice._last_present(case when _sluice_opens then _sluice_moment end) over in_order as __start_at,
        lead(_sluice_moment) over in_order as __end_at, lead(_sluice_opens) over in_order is not false as _sluice_closes
      from (
        select *,
          case when _sluice_kind = 1 then row(id, customer_id,
            amount)::text end is distinct from lag(case when _sluice_kind = 1 then row(id, customer_id,
              amount)::text end) over in_order as _sluice_opens
        from (select id::integer as id, customer_id::integer as customer_id, amount::numeric as amount, _sluice_kind,
            _sluice_taken_at as _sluice_moment, _sluice_position, _sluice_last, _sluice_decides
          from shop._sluice_6b93dcf0ea_timeline
          window since_removal as (partition by id, _sluice_removals order by _sluice_position)) as states
        where _sluice_decides window in_order as (partition by id order by _sluice_position)
      ) as steps window in_order as (partition by id order by _sluice_position)
    ) as versions where _sluice_closes and _sluice_kind = 1
  ) as wanted) as fresh
on former.id = fresh.id and former.__start_at::text = fresh.__start_at::text
  and record_image_eq(row(former.id::integer, former.customer_id::integer, former.amount::numeric,
      former.__start_at::timestamp with time zone, former.__end_at::timestamp with time zone),
    row(fresh.id::integer, fresh.customer_id::integer, fresh.amount::numeric,
      fresh.__start_at::timestamp with time zone, fresh.__end_at::timestamp with time zone))
where _sluice_at is null or _sluice_fresh is null;
delete from only shop.orders
where ctid = any (array(select _sluice_at from shop._sluice_6b93dcf0ea_differences where _sluice_at is not null));
insert into shop.orders (id, customer_id, amount, __start_at, __end_at)
select id, customer_id, amount, __start_at, __end_at from shop._sluice_6b93dcf0ea_differences where _sluice_at is null;
delete from sluice_shop._sluice_events_orders
where ctid = any (array(select _sluice_at from shop._sluice_6b93dcf0ea_timeline
    where _sluice_at is not null and not _sluice_matters));
insert into sluice_shop._sluice_events_orders (id, customer_id, amount, _sluice_taken_at, _sluice_kind)
select id, customer_id, amount, _sluice_taken_at, _sluice_kind from shop._sluice_6b93dcf0ea_timeline
where _sluice_at is null and _sluice_matters and not _sluice_kind = 0
union all
select distinct on (_sluice_taken_at) id, customer_id, amount, _sluice_taken_at, _sluice_kind
from shop._sluice_6b93dcf0ea_batch as batch
where _sluice_kind = 0 and not exists (
  select from (select * from sluice_shop._sluice_events_orders where id is null) as seen
  where seen._sluice_taken_at = batch._sluice_taken_at);

-- 7. Count; the update stops here if a rule says so
with _sluice_rows as not materialized (select id, customer_id, amount, __start_at, __end_at from shop.orders
  where __end_at is null)
select null as unmet, (select count(*) from shop._sluice_6b93dcf0ea_differences where _sluice_at is null) as upserted,
  count(*) as deleted
from (select from shop._sluice_6b93dcf0ea_differences where __end_at is null group by id
  having bool_and(_sluice_at is not null)) as gone;

-- 8. Write
drop table shop._sluice_6b93dcf0ea_events, shop._sluice_6b93dcf0ea_batch, shop._sluice_6b93dcf0ea_touched,
  shop._sluice_6b93dcf0ea_timeline, shop._sluice_6b93dcf0ea_differences;

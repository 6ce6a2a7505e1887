-- create: it is built from all its events

-- 1. Evaluate the query and the rules
create unlogged table shop._sluice_6b93dcf0ea_events as
with _sluice_events as materialized (
  select id, amount, op, at,
    case when false then 0 when _sluice_rule_1 then 2 else 1 end as _sluice_kind
  from (
    select orders.*,
      (op = 'D') is true as _sluice_rule_1
    from (
      select id, amount, op, at from shop.new_rows as sale_changes
    ) as orders
  ) as events
)
select id,
  amount,
  op,
  at,
  _sluice_kind,
  case when not (_sluice_rule_1) then array_remove(array[
      case when not _sluice_rule_1 then 'positive' end
  ], null) end as _failed_expectations,
  not (_sluice_rule_1) as is_quarantined
from (
  select orders.*,
    (amount > 0) is true as _sluice_rule_1
  from (
    select * from _sluice_events where _sluice_kind = 1
  ) as orders
) as flagged
union all
select id,
  amount,
  op,
  at,
  _sluice_kind,
  case when not (_sluice_rule_1) then array_remove(array[
      case when not _sluice_rule_1 then 'positive' end
  ], null) end as _failed_expectations,
  not (_sluice_rule_1) as is_quarantined
from (
  select orders.*,
    true is true as _sluice_rule_1
  from (
    select * from _sluice_events where _sluice_kind <> 1
  ) as orders
) as flagged;

-- 2. Write
create table shop.orders as
select id,
  amount,
  at
from (
  select null::integer as id, null::numeric as amount, null::bigint as at where false
) as flagged;

-- 3. Write
alter table shop.orders add constraint sluice_managed check (true) not valid, replica identity full;

-- 4. Write
alter table shop.orders add constraint orders_pkey_a8dd7b primary key (id);

-- 5. Write
create table sluice_shop._sluice_events_orders as
select id,
  amount,
  at,
  _sluice_kind
from (
  select null::integer as id, null::numeric as amount, null::bigint as at, null::integer as _sluice_kind where false
) as flagged;

-- 6. Write
alter table sluice_shop._sluice_events_orders add constraint sluice_managed check (true) not valid, replica identity
full;

-- 7. Write
create index _sluice_keys_cdc0ba05b861 on sluice_shop._sluice_events_orders (id);

-- 8. Write
create table shop.orders_quarantined as
select id,
  amount,
  op,
  at,
  _update_id,
  _failed_expectations,
  is_quarantined
from (
  select null::integer as id, null::numeric as amount, null::text as op, null::bigint as at, null::bigint as _update_id,
    null::text[] as _failed_expectations, null::boolean as is_quarantined
  where false
) as flagged;

-- 9. Write
alter table shop.orders_quarantined add constraint sluice_managed check (true) not valid, replica identity full;

-- 10. Warn if this finds a row
update shop._sluice_6b93dcf0ea_events set _failed_expectations = array(
  select rule from unnest(_failed_expectations || '_has_key_and_sequence'::text) as rule order by rule collate "C")
where not (false or (_failed_expectations && array['positive', '_has_key_and_sequence']::text[]) is true)
  and (false or at is not distinct from null or _sluice_kind <> 0 and (false or id is not distinct from null));

-- 11. Count; the update stops here if a rule says so
with failing as materialized (
  select * from shop._sluice_6b93dcf0ea_events where _failed_expectations is not null
), kinds as materialized (
  select 0 as flow, _failed_expectations, count(*) as rows from failing group by 1, 2
), failures as (
  select flow, rule, sum(rows) as rows from kinds, unnest(_failed_expectations) as rule group by 1, 2
), fates as (
  select flow, sum(rows) as failing,
    coalesce(sum(rows) filter (where false), 0) as dropped,
    coalesce(sum(rows) filter (
      where (_failed_expectations && array['positive', '_has_key_and_sequence']::text[]) is true and not false),
      0) as quarantined
  from kinds group by 1
), samples as (
  select _sluice_rule as expectation, to_jsonb(_sluice_sample.*)::text as record
  from (select distinct rule from failures) as broken (_sluice_rule),
    lateral (select id, amount, op, at from failing
    where _sluice_rule = any(_failed_expectations) limit 100) as _sluice_sample
)
select null as inputs, null as unmet, (select json_agg(fates) from fates) as fates,
  (select json_agg(failures) from failures) as failures, (select json_agg(samples) from samples) as samples;

-- 12. Write
insert into shop.orders_quarantined (id, amount, op, at, _update_id, _failed_expectations, is_quarantined)
select id, amount, op, at, 7, _failed_expectations, true from shop._sluice_6b93dcf0ea_events
where (_failed_expectations && array['positive', '_has_key_and_sequence']::text[]) is true and not false;

-- 13. Write
create unlogged table shop._sluice_6b93dcf0ea_batch as
select (case when _sluice_kind <> 0 then id end)::integer as id,
  (case when _sluice_kind = 1 then amount end)::numeric as amount, (at)::bigint as at,
  (_sluice_kind)::integer as _sluice_kind
from shop._sluice_6b93dcf0ea_events
where not (false or (_failed_expectations && array['positive', '_has_key_and_sequence']::text[]) is true);
create unlogged table shop._sluice_6b93dcf0ea_touched as
select id from shop._sluice_6b93dcf0ea_batch where not _sluice_kind = 0
union select id from sluice_shop._sluice_events_orders
where not _sluice_kind = 0 and exists (select from shop._sluice_6b93dcf0ea_batch where _sluice_kind = 0);
create unlogged table shop._sluice_6b93dcf0ea_timeline as
select id, amount, at, _sluice_kind, _sluice_at,
  row_number() over in_order as _sluice_position,
  count(*) filter (where not _sluice_kind = 1) over in_order as _sluice_removals,
  lead(_sluice_kind) over in_order is null as _sluice_last,
  (at = lead(at) over in_order) is not true as _sluice_decides,
  _sluice_at is null or lead(_sluice_at) over in_order is null as _sluice_recent,
  lead(_sluice_kind) over in_order is null as _sluice_matters
from (
  select distinct on (id, at, _sluice_kind, _sluice_text) *
  from (
    select *, row(id, amount, at, _sluice_kind)::text collate "C" as _sluice_text from (
      select id, amount, at, _sluice_kind, _sluice_at
      from (select ctid as _sluice_at, * from sluice_shop._sluice_events_orders where false) as remembered
      union all select id, amount, at, _sluice_kind, null from shop._sluice_6b93dcf0ea_batch where _sluice_kind <> 0
      union all select touched.id, truncates.amount, truncates.at, truncates._sluice_kind, null
      from (select id, amount, at, _sluice_kind from sluice_shop._sluice_events_orders where id is null
        union all select id, amount, at, _sluice_kind from shop._sluice_6b93dcf0ea_batch where _sluice_kind = 0
        order by at desc limit 1) as truncates, shop._sluice_6b93dcf0ea_touched as touched
    ) as together
  ) as with_text
  order by id, at, _sluice_kind, _sluice_text, _sluice_at
) as events
window in_order as (partition by id order by at, _sluice_kind, _sluice_text),
  later as (in_order rows between 1 following and unbounded following);

-- 14. Warn if this finds a row
select from shop._sluice_6b93dcf0ea_timeline where not _sluice_decides and _sluice_recent and not _sluice_kind = 0
group by id;

-- 15. Write
create unlogged table shop._sluice_6b93dcf0ea_differences as
select _sluice_at, case when _sluice_at is null then fresh.id else former.id end as id,
  case when _sluice_at is null then fresh.amount else former.amount end as amount,
  case when _sluice_at is null then fresh.at else former.at end as at
from (select ctid as _sluice_at, * from shop.orders where false) as former
full join (select true as _sluice_fresh, * from (
    select id, amount, at
    from (select id::integer as id, amount::numeric as amount, at::bigint as at, _sluice_kind, at as _sluice_moment,
        _sluice_position, _sluice_last, _sluice_decides
      from shop._sluice_6b93dcf0ea_timeline
      window since_removal as (partition by id, _sluice_removals order by _sluice_position)) as states
    where _sluice_last and _sluice_kind = 1
  ) as wanted) as fresh
on former.id = fresh.id
  and record_image_eq(row(former.id::integer, former.amount::numeric, former.at::bigint),
    row(fresh.id::integer, fresh.amount::numeric, fresh.at::bigint))
where _sluice_at is null or _sluice_fresh is null;
delete from only shop.orders
where ctid = any (array(select _sluice_at from shop._sluice_6b93dcf0ea_differences where _sluice_at is not null));
insert into shop.orders (id, amount, at)
select id, amount, at from shop._sluice_6b93dcf0ea_differences where _sluice_at is null;
delete from sluice_shop._sluice_events_orders
where ctid = any (array(select _sluice_at from shop._sluice_6b93dcf0ea_timeline
    where _sluice_at is not null and not _sluice_matters));
insert into sluice_shop._sluice_events_orders (id, amount, at, _sluice_kind)
select id, amount, at, _sluice_kind from shop._sluice_6b93dcf0ea_timeline
where _sluice_at is null and _sluice_matters and not _sluice_kind = 0
union all
select distinct on (at) id, amount, at, _sluice_kind from shop._sluice_6b93dcf0ea_batch as batch
where _sluice_kind = 0 and not exists (
  select from (select * from sluice_shop._sluice_events_orders where id is null) as seen where seen.at = batch.at);

-- 16. Count; the update stops here if a rule says so
with _sluice_rows as not materialized (select id, amount, at from shop.orders where true)
select null as unmet, (select count(*) from shop._sluice_6b93dcf0ea_differences where _sluice_at is null) as upserted,
  count(*) as deleted
from (select from shop._sluice_6b93dcf0ea_differences where true group by id
  having bool_and(_sluice_at is not null)) as gone;

-- 17. Write
drop table shop._sluice_6b93dcf0ea_events, shop._sluice_6b93dcf0ea_batch, shop._sluice_6b93dcf0ea_touched,
  shop._sluice_6b93dcf0ea_timeline, shop._sluice_6b93dcf0ea_differences;

-- 18. Write
analyze (skip_locked) sluice_shop._sluice_events_orders;

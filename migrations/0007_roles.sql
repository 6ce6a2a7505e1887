-- Several roles share this schema. A pipeline belongs to the role that first ran it, and row security keeps each role
-- to its own pipelines' records. A name and not a regrole, so that a dump can be restored where the role is missing.
alter table sluice._pipelines
  add owner name not null default current_user,
  -- The row stays, so that nobody else can take the name and read the samples that are filed under it.
  add dropped boolean not null default false;

create view sluice._own_pipelines as
select pipeline from sluice._pipelines join pg_roles on rolname = owner where pg_has_role(pg_roles.oid, 'usage');

grant usage on schema sluice to public;
grant select on sluice._migrations, sluice._own_pipelines to public;
grant select, insert, update (target_schema, alerted_through, dropped) on sluice._pipelines to public;
grant select, insert, update, delete on sluice._updates, sluice._datasets, sluice._expectation_results,
  sluice._failed_records, sluice._positions, sluice._loaded_files, sluice._alerts to public;
grant insert, delete on sluice.event_log to public;

alter table sluice._pipelines enable row level security;
create policy listed on sluice._pipelines for select using (true);
create policy own on sluice._pipelines for update using (pipeline in (select pipeline from sluice._own_pipelines));
create policy claim on sluice._pipelines for insert with check (
  owner = current_user and (
    has_database_privilege(current_database(), 'create')
    or exists (select from pg_namespace where nspname = target_schema and has_schema_privilege(oid, 'create'))));

-- Everyone may select each column of the public relations, and gets the rows of their own pipelines. A grant on a
-- whole relation, which has_table_privilege() tells apart from those, gives the rows of all pipelines.
do $$
declare
  stored text;
  shown text;
  pipeline text;
begin
  foreach stored in array array['_updates', '_datasets', '_expectation_results', '_failed_records', 'event_log',
    '_positions', '_loaded_files', '_alerts']
  loop
    pipeline := case stored when 'event_log' then 'origin ->> ''pipeline_name''' else 'pipeline' end;
    shown := to_regclass('sluice.' || ltrim(stored, '_'));
    execute format('alter table sluice.%I enable row level security', stored);
    execute format('create policy own on sluice.%I using (%s in (select pipeline from sluice._own_pipelines))', stored, pipeline);
    continue when shown is null;
    execute format('create policy granted on sluice.%I for select using ((select has_table_privilege(%L::regclass, ''select'')))', stored, shown);
    execute format('grant select (%s) on %s to public',
      (select string_agg(quote_ident(attname), ', ') from pg_attribute where attrelid = shown::regclass and attnum > 0), shown);
    if stored <> 'event_log' then
      execute format('alter view %s set (security_invoker)', shown);
    end if;
  end loop;
end $$;

-- A role that may read a streaming table may stream from it, and needs its state for that.
create policy readable on sluice._datasets for select using (kind = 'streaming_table' and exists (
  select from pg_class as c join pg_namespace as n on n.oid = c.relnamespace
  where nspname = (layout ->> 'schema')::name and has_table_privilege(c.oid, 'select')
    and relname in (dataset::name, (dataset || '_all')::name, (dataset || '_quarantined')::name)));

-- A replay has to move on the streams of its table, whoever's they are.
create policy streams_own on sluice._positions for select using (
  case when starts_with(source, 'dataset [') then substr(source, 9)::jsonb ->> 0 end
    in (select pipeline from sluice._own_pipelines));
create policy moves_own on sluice._positions for update using (
  case when starts_with(source, 'dataset [') then substr(source, 9)::jsonb ->> 0 end
    in (select pipeline from sluice._own_pipelines));

-- Under row security a condition on `origin` cannot use an index. One on this view's `update_id` can.
create view sluice._update_events with (security_barrier) as
select (origin ->> 'update_id')::bigint as update_id, * from sluice.event_log
where (select has_table_privilege('sluice.event_log'::regclass, 'select'))
  or origin ->> 'pipeline_name' in (select pipeline from sluice._own_pipelines);
grant select on sluice._update_events to public;

-- In a publication, a table without a key refuses DELETE.
alter table sluice._expectation_results replica identity full;
alter table sluice._failed_records replica identity full;

-- A replay notes here what the streams of `x_all` are to pass over, and leaves their positions to their owners. A stream
-- that has read up to an update within one of these ranges goes on from its upper bound.
alter table sluice._datasets add replayed int8multirange not null default '{}';
drop policy moves_own on sluice._positions;

-- A replay still has to see whether those streams have caught up. Any role can write a `source`, so it is not parsed.
alter policy streams_own on sluice._positions using (source like '%,"all"]' and exists (
  select from sluice._own_pipelines as upstream where starts_with(source, 'dataset [' || to_json(upstream.pipeline)::text || ',')));

-- Events are looked up by their update, so one must not be filed under another pipeline's.
create policy own_update on sluice.event_log as restrictive for insert with check (
  origin ->> 'update_id' is null or exists (
    select from sluice._updates where update_id = (origin ->> 'update_id')::bigint and pipeline = origin ->> 'pipeline_name'));

-- Take back what default privileges gave when the schema was installed. Those gave the same on every relation, so a
-- grant that the private `_failed_records` lacks was made by hand, and stays.
do $$
declare
  given record;
begin
  for given in
    with defaults as (
      select defaclrole as owner, defaclobjtype as kind, grantee, privilege_type from pg_default_acl, aclexplode(defaclacl)
      where defaclnamespace in (0, 'sluice'::regnamespace) and grantee <> defaclrole
    ), granted as (
      select oid, relowner as owner, case relkind when 'S' then 'S' else 'r' end::"char" as kind, grantee, privilege_type
      from pg_class, aclexplode(relacl) where relnamespace = 'sluice'::regnamespace
    )
    select privilege_type, 'table ' || oid::regclass as object, grantee
    from granted join defaults using (owner, kind, grantee, privilege_type)
    where kind = 'S' and privilege_type <> 'SELECT'
      or (grantee, privilege_type) in (select grantee, privilege_type from granted where oid = 'sluice._failed_records'::regclass)
    union
    select privilege_type, 'schema sluice', grantee from pg_namespace, aclexplode(nspacl)
    where nspname = 'sluice' and privilege_type = 'CREATE' and (nspowner, 'n', grantee, privilege_type) in (table defaults)
  loop
    execute format('revoke %s on %s from %s cascade', given.privilege_type, given.object,
      case when given.grantee = 0 then 'public' else given.grantee::regrole::text end);
  end loop;
end $$;

-- What everyone may do, again, since default privileges can name PUBLIC too. Nobody may choose an id: the pipeline that
-- drew it later would fail.
revoke insert, update on sluice._updates, sluice._alerts, sluice.event_log from public;
grant select on sluice._migrations, sluice._own_pipelines, sluice._update_events to public;
grant select, insert, update (target_schema, alerted_through, dropped) on sluice._pipelines to public;
grant select, insert, update, delete on sluice._datasets, sluice._expectation_results, sluice._failed_records,
  sluice._positions, sluice._loaded_files to public;
grant select, delete, insert (pipeline, state, dry_run, cause), update (state, finished_at, error, error_code)
  on sluice._updates to public;
-- SELECT FOR UPDATE needs the right to update some column.
grant select, delete, insert (pipeline, update_id, webhook_variable, payload), update (payload) on sluice._alerts to public;
grant delete, insert (id, origin, "timestamp", message, level, maturity_level, error, details, event_type)
  on sluice.event_log to public;
do $$
declare
  shown regclass;
begin
  foreach shown in array '{sluice.updates, sluice.datasets, sluice.expectation_results, sluice.failed_records, sluice.event_log}'::regclass[]
  loop
    execute format('grant select (%s) on %s to public',
      (select string_agg(quote_ident(attname), ', ') from pg_attribute where attrelid = shown and attnum > 0), shown);
  end loop;
end $$;

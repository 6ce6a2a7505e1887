-- Names that start with an underscore are private. Relations are stored by name, never by OID, so that all of this
-- survives pg_dump and a restore.

create table sluice._pipelines (
  pipeline text primary key,
  target_schema text not null
);

create table sluice._updates (
  update_id bigint generated always as identity primary key,
  pipeline text not null,
  state text not null check (state in ('RUNNING', 'COMPLETED', 'FAILED', 'CANCELED')),
  dry_run boolean not null,
  cause text not null,
  started_at timestamptz not null default clock_timestamp(),
  finished_at timestamptz,
  error text,
  error_code text
);
create index on sluice._updates (pipeline, update_id);
create index on sluice._updates (pipeline) where state = 'RUNNING';

create table sluice._datasets (
  pipeline text not null,
  dataset text not null,
  kind text not null,
  relation text not null,
  active boolean not null,
  comment text,
  properties jsonb not null,
  inputs text[] not null,
  -- The queries and rules, for people to read.
  definition jsonb not null,
  -- What Sluice has made in the database: columns, indexes, grants.
  layout jsonb not null,
  fingerprint text not null,
  -- The update that last built it from nothing, the one that last ran it, and the one that last changed its rows.
  built_in bigint not null,
  ran_in bigint not null,
  changed_in bigint not null,
  primary key (pipeline, dataset)
);

create table sluice._expectation_results (
  update_id bigint not null,
  pipeline text not null,
  dataset text not null,
  expectation text not null,
  action text not null,
  passed_records bigint not null,
  failed_records bigint not null,
  committed boolean not null,
  "timestamp" timestamptz not null default clock_timestamp()
);
create index on sluice._expectation_results (update_id);
create index on sluice._expectation_results (pipeline, dataset, update_id);

create table sluice._failed_records (
  update_id bigint not null,
  pipeline text not null,
  dataset text not null,
  expectation text not null,
  record jsonb not null
);
create index on sluice._failed_records (update_id, dataset);

create table sluice.event_log (
  id uuid not null default gen_random_uuid(),
  sequence bigint generated always as identity primary key,
  origin jsonb not null,
  "timestamp" timestamptz not null default clock_timestamp(),
  message text not null,
  level text not null,
  maturity_level text not null default 'STABLE',
  error jsonb,
  details jsonb not null,
  event_type text not null
);
create index on sluice.event_log ((origin ->> 'pipeline_name'), sequence);
create index on sluice.event_log (((origin ->> 'update_id')::bigint), sequence);

create function sluice.event_log(pipeline text) returns setof sluice.event_log
language sql stable
begin atomic
  select * from sluice.event_log as event where event.origin ->> 'pipeline_name' = pipeline order by event.sequence;
end;

create view sluice.updates as
select update_id, pipeline, state, dry_run, started_at, finished_at, error, error_code, cause
from sluice._updates;

create view sluice.expectation_results as
select update_id, pipeline, dataset, expectation, action, passed_records, failed_records, committed, "timestamp"
from sluice._expectation_results;

create view sluice.failed_records as
select update_id, pipeline, dataset, expectation, record
from sluice._failed_records;

create view sluice.datasets as
select pipeline, dataset, kind, relation, active, comment, inputs, properties, definition,
  layout -> 'columns' as columns, layout ->> 'schema' as schema_name, ran_in as last_update_id
from sluice._datasets;

-- The `_metadata` column of read_files.
create type sluice.file_metadata as (
  file_path text,
  file_name text,
  file_size bigint,
  file_modification_time timestamptz
);

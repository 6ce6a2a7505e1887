-- What a dataset's positions, captures and events are filed under, where that is not its name. A rename leaves them alone.
alter table sluice._datasets add filed_as text;

-- A dataset's table need not have its name: `silver.orders` is `orders`.
alter policy readable on sluice._datasets using (kind = 'streaming_table' and exists (
  select from pg_class as c join pg_namespace as n on n.oid = c.relnamespace, lateral (select layout ->> 'name') as own (name)
  where nspname = (layout ->> 'schema')::name and has_table_privilege(c.oid, 'select')
    and relname in (own.name::name, (own.name || '_all')::name, (own.name || '_quarantined')::name)));

-- What marks a pipeline as the copy of another in an environment, and a schema as made for one.
alter table sluice._pipelines
  add environment text,
  add schemas text[] not null default '{}';
grant update (schemas), delete on sluice._pipelines to public;
create policy copy_goes on sluice._pipelines for delete using (
  environment is not null and pipeline in (select pipeline from sluice._own_pipelines));

create or replace view sluice.datasets with (security_invoker) as
select pipeline, dataset, kind, relation, active, comment, inputs, properties, definition,
  layout -> 'columns' as columns, layout ->> 'schema' as schema_name, ran_in as last_update_id, layout ->> 'name' as table_name
from sluice._datasets;
grant select (table_name) on sluice.datasets to public;

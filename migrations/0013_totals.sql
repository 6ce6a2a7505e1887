-- The sums of a streaming or CDC table's batches since it was built. They outlive pruning, and take no longer to read
-- as the log grows. src/events/totals.ts has the keys.
alter table sluice._datasets add totals jsonb;

-- Those of the tables that exist come from the log. It may have been pruned, and has older batches under older names.
with streams as materialized (
  select pipeline, dataset, built_in, greatest(ran_in, changed_in) as through, greatest(built_in, renamed_in) as since
  from sluice._datasets left join (
    select origin ->> 'pipeline_name', origin ->> 'dataset_name', max((origin ->> 'update_id')::bigint)
    from sluice.event_log
    where event_type = 'dataset_life_cycle' and details #>> '{dataset_life_cycle,renamed_from}' <> origin ->> 'dataset_name'
    group by 1, 2
  ) as renames (pipeline, dataset, renamed_in) using (pipeline, dataset)
  where kind = 'streaming_table' or kind = 'cdc_table' and layout #> '{cdc,settings,snapshot}' = 'false'
), terms as (
  select pipeline, dataset, key, sum(sign * value::numeric) as total
  from streams
    join sluice.event_log on (origin ->> 'pipeline_name', origin ->> 'dataset_name') = (pipeline, dataset)
      and (origin ->> 'update_id')::bigint >= since and details #>> '{flow_progress,status}' = 'COMPLETED',
    lateral (select details -> 'flow_progress') as progress (flow),
    lateral (
      values ('input', 1, flow #> '{metrics,num_input_rows}'), ('output', 1, flow #> '{metrics,num_output_rows}'),
        ('quarantined', 1, flow #> '{data_quality,quarantined_records}'), ('dropped', 1, flow #> '{data_quality,dropped_records}'),
        ('warned', 1, flow #> '{data_quality,warned_records}'),
        ('output', 1, flow #> '{replay,released_records}'), ('quarantined', -1, flow #> '{replay,released_records}')
      union all
      select verdict || ' ' || (rule ->> 'name'), 1, rule -> (verdict || '_records')
      from jsonb_path_query(flow, '$.data_quality.expectations[*]') as rule, unnest('{passed,failed}'::text[]) as verdict
    ) as term (key, sign, value)
  where jsonb_typeof(value) = 'number' and key is not null
  group by 1, 2, 3
  union all
  select pipeline, dataset, 'incomplete', 1 from streams
  where since > built_in or (select count(*) from sluice._updates where update_id between built_in and through) <= through - built_in
)
update sluice._datasets as d set totals = summed.totals
from (select pipeline, dataset, jsonb_object_agg(key, total) as totals from terms group by 1, 2) as summed
where (d.pipeline, d.dataset) = (summed.pipeline, summed.dataset);

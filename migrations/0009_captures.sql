-- A capture writes money as the locale C does, whatever the writer's is. This reads such text as the type of `model`.
create function sluice._read_captured(written text, model anyelement) returns anyelement
language plpgsql stable set lc_monetary = 'C' as $$
declare
  result alias for $0;
begin
  result := written;
  return result;
end $$;
grant execute on function sluice._read_captured to public;

-- The flows of a dataset share the buffer of a table. One that was out of the definition while the others took rows
-- from that buffer can never get them.
update sluice._positions as p
set position = position || '{"broken": "the flow was out of the definition while others read on"}'
where starts_with(source, 'table ') and jsonb_typeof(position) = 'object'
  and exists (
    select from sluice._datasets as d where (d.pipeline, d.dataset) = (p.pipeline, p.dataset)
      and not definition -> 'flows' @> jsonb_build_array(jsonb_build_object('name', flow)))
  and exists (
    select from sluice._positions as other where (other.pipeline, other.dataset, other.source) = (p.pipeline, p.dataset, p.source)
      and other.position -> 'rows' <> p.position -> 'rows');

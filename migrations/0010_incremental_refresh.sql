-- What an incremental refresh goes on from: the tables that it follows, and how far it has read their change logs.
alter table sluice._datasets add tracking jsonb;

-- A setting, as the type of `model`. It is marked immutable so that the planner takes the value for a constant, and is
-- called only in statements that are planned anew each time.
create function sluice._planned(setting text, model anyelement) returns anyelement
language plpgsql immutable parallel safe as $$
declare
  result alias for $0;
begin
  result := pg_catalog.current_setting(setting);
  return result;
end $$;
grant execute on function sluice._planned to public;

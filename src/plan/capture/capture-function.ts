import { literal, qualified, type RelationName, type Sql, sql } from '../../sql/fragment.js'
import { capturePart } from './capture-objects.js'

/** What the flag `missed` is set to. */
export const misses = { error: 1, movedRow: 2, truncated: 3 } as const

/** It runs as its owner, so that writers need no privilege, and with fixed settings, so that theirs do not change the text. */
function triggerFunction(capture: RelationName, body: Sql): Sql {
  return sql`create or replace function ${qualified(capture)}() returns trigger language plpgsql security definer
set search_path = pg_catalog, pg_temp set datestyle = 'ISO' set intervalstyle = 'postgres' set extra_float_digits = 1
set lc_monetary = 'C'
as ${literal(body.text)}`
}

/** For triggers that are no longer needed, and that only their table's owner can drop. */
export function idleFunction(capture: RelationName): Sql {
  return triggerFunction(capture, sql`begin return null; end`)
}

/**
 * The function of all a capture's triggers. It names no column and raises no error, so writers keep working whatever
 * happens to their table or to Sluice's. Where rows are lost by that, it sets the flag that stops the next update.
 */
export function captureFunction(capture: RelationName): Sql {
  const [missed, changed] = (['missed', 'changed'] as const).map((part) =>
    literal(qualified(capturePart(capture, part)).text),
  ) as [Sql, Sql]
  const deletedBefore = literal(`sluice.${capturePart(capture, 'moves').name}`)
  return triggerFunction(
    capture,
    sql`#variable_conflict use_variable
declare
  root regclass; names text[]; given text[]; row_types regtype[]; row_modifiers integer[]; row_numbers smallint[];
  stale boolean; miss integer;
begin
  begin
    if tg_when = 'AFTER' then
      ${copyRows(qualified(capture))}
      -- MERGE hands a row that it moves to another partition to this trigger, as if it were new.
      if current_setting(${deletedBefore}, true) <> '' then
        if ${deletedRows} > current_setting(${deletedBefore})::numeric then miss := ${misses.movedRow}; end if;
      end if;
    elsif tg_argv[0] = 'moves' then
      -- Only a statement that both inserts and sets a partition key comes here twice before its rows are copied.
      perform set_config(${deletedBefore}, case tg_op when 'UPDATE' then ${deletedRows}::text else '' end, true);
    elsif tg_argv[0] = 'buffer' then
      if exists (select from ${qualified(capture)}) then miss := ${misses.truncated}; end if;
    elsif pg_sequence_last_value(${changed}::text::regclass) is null then
      perform setval(${changed}::text::regclass, 1);
    end if;
  exception when others then
    if tg_when = 'AFTER' then miss := ${misses.error}; end if;
  end;
  if miss is not null then
    begin
      perform setval(coalesce((
        select refobjid::regclass from pg_trigger as t join pg_depend on classid = 'pg_trigger'::regclass and objid = t.oid
        join pg_class as c on refclassid = 'pg_class'::regclass and c.oid = refobjid and relkind = 'S'
        where tgrelid = tg_relid and tgname = tg_name), to_regclass(${missed})), miss);
    exception when others then
      -- The update finds that the flag is out of reach.
    end;
  end if;
  return null;
end`,
  )
}

const deletedRows = sql`(with recursive tree (oid) as (select tg_relid union select inhrelid from pg_inherits join tree on inhparent = tree.oid)
          select sum(pg_stat_get_xact_tuples_deleted(oid)) from tree)`

/**
 * A row is kept as its text, which is exact for every type. `record_out` gives that without a cast, which could be
 * the source's owner's code. A partition may have its columns in another order than its root, and an old snapshot
 * may show an old catalog; then the names come from a row of NULLs, and types that are not sure are left out.
 */
function copyRows(buffer: Sql): Sql {
  return sql`root := coalesce(pg_partition_root(tg_relid), tg_relid);
      select array_agg(attname::text), array_agg(atttypid::regtype), array_agg(atttypmod), array_agg(attnum), bool_or(altered)
      into names, row_types, row_modifiers, row_numbers, stale
      from (
        select attname, atttypid, atttypmod, attnum, xmax <> '0' as altered
        from pg_attribute where attrelid = root and attnum > 0 and not attisdropped order by attnum) as columns;
      if root <> tg_relid or current_setting('transaction_isolation') <> 'read committed' then
        given := array(select json_object_keys(row_to_json(blank.*))
          from (select nulls.* from (select) as one left join inserted as nulls on false) as blank);
        if (given @> names and given <@ names) is not true or stale and current_setting('transaction_isolation') <> 'read committed' then
          row_types := null; row_modifiers := null; row_numbers := null;
        elsif given <> names then
          select array_agg(row_types[at] order by place), array_agg(row_modifiers[at] order by place), array_agg(row_numbers[at] order by place)
          into row_types, row_modifiers, row_numbers
          from unnest(given) with ordinality as each (name, place), array_position(names, name) as at;
        end if;
        names := given;
      end if;
      insert into ${buffer} (shape, fields, types, modifiers, numbers, origin)
      select coalesce(names, '{}'), textin(record_out(new_row.*)), row_types, row_modifiers, row_numbers, root from inserted as new_row;`
}

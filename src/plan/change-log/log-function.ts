import { ident, literal, nothing, qualified, type RelationName, type Sql, sql } from '../../sql/fragment.js'
import { type InputColumn, signColumn } from '../incremental/input-table.js'
import { type LoggedTable, losses, lostFlag } from './log-objects.js'

/** A statement of fewer rows is always logged, and so is any while the log is smaller. */
const [manyRows, leastBound] = [20_000, 32 * 1024 * 1024]

/** It runs as its owner, so that writers need no privilege. */
function triggerFunction(log: RelationName, body: Sql): Sql {
  return sql`create or replace function ${qualified(log)}() returns trigger language plpgsql security definer
set search_path = pg_catalog, pg_temp
as ${literal(body.text)}`
}

/** For triggers that are no longer needed, and that only their table's owner can drop. */
export function idleLogFunction(log: RelationName): Sql {
  return triggerFunction(log, sql`begin return null; end`)
}

/**
 * Raises no error, so writers keep working whatever happens to their table or to Sluice's. A change that it does not log
 * leaves a row with the sign 0, or sets the flag; either makes the readers refresh whole.
 */
export function logFunction(log: RelationName, tables: readonly LoggedTable[], columns: readonly InputColumn[]): Sql {
  const [table, flag] = [qualified(log), literal(qualified(lostFlag(log)).text)]
  const members = oidsOf(tables)
  const size = sql`(select sum(pg_relation_size(member)) from unnest(${members}) as member)`
  const lose = sql`insert into ${table} (${signColumn}) values (0);`
  const isPartitioned = tables.some((each) => each.isPartitioned)
  const rowsOf = (side: Sql, sign: number): Sql =>
    sql`select ${[sql`${sign}`, ...columns.map(loggedOf)]} from ${side} as changed`
  const copy = (side: Sql, rows: Sql): Sql => sql`if exists (select from ${side} offset ${manyRows}) then
        large := (select count(*) from ${side}) * (select avg(pg_column_size(sample.*)) from (select * from ${side} limit 100) as sample) > ${size} / 6;
      end if;
      if large then ${lose} else
        insert into ${table} (${[signColumn, ...columns.map(({ name }) => ident(name))]}) ${rows};
      end if;`
  const [came, went] = [sql`came`, sql`went`]
  return triggerFunction(
    log,
    sql`#variable_conflict use_variable
declare
  room boolean := true; large boolean := false; earlier numeric[]; counts numeric[];
begin
  -- A partition that has been detached takes its triggers along.
  if tg_relid <> all (${members}) then return null; end if;
  begin${isPartitioned ? noticeMoves(log, tables, lose) : nothing}
    if pg_relation_size(${literal(table.text)}::text::regclass) > ${leastBound} then
      room := pg_relation_size(${literal(table.text)}::text::regclass) < ${size} / 2;
    end if;
    if not room then
      -- The lock makes whoever empties the log wait for this transaction.
      lock table ${table} in row exclusive mode;
      perform setval(${flag}::text::regclass, ${losses.overflow}) where pg_sequence_last_value(${flag}::text::regclass) is null;
    -- A new partition or child may be gone again, with its rows, before an update sees it.
    elsif ${isPartitioned ? nothing : sql`tg_op <> 'INSERT' and `}exists (select from pg_inherits where inhparent = any (${members}) and inhrelid <> all (${members})) then
      ${lose}
    elsif tg_op = 'INSERT' then
      ${copy(came, rowsOf(came, 1))}
    elsif tg_op = 'DELETE' then
      ${copy(went, rowsOf(went, -1))}
    else
      ${copy(came, sql`${rowsOf(went, -1)} union all ${rowsOf(came, 1)}`)}
    end if;
  exception when others then
    begin
      perform setval(${flag}::text::regclass, ${losses.error});
    exception when others then
      -- The update finds that the flag is gone or has been altered.
    end;
  end;
  return null;
end`,
  )
}

/**
 * MERGE hides from the triggers the rows that it moves to another partition. The server's counts show them, as rows that
 * were deleted and inserted while an UPDATE ran. Statements nest, so the counts at their starts are kept as a stack.
 */
function noticeMoves(log: RelationName, tables: readonly LoggedTable[], lose: Sql): Sql {
  const stack = literal(`sluice.${log.name}`)
  const sums = ['deleted', 'updated', 'inserted'].map(
    (kind) => sql`sum(${ident(`pg_stat_get_xact_tuples_${kind}`)}(member))`,
  )
  return sql`
    if tg_op = 'UPDATE' and tg_relid = any (${oidsOf(tables.filter(({ isPartitioned }) => isPartitioned))}) then
      earlier := nullif(current_setting(${stack}, true), '');
      counts := (select array[${sums}] from unnest(${oidsOf(tables)}) as member);
      perform set_config(${stack}, (case tg_when when 'BEFORE' then counts || earlier else earlier[4:] end)::text, true);
      if tg_when = 'BEFORE' then return null; end if;
      if earlier[1] is null or not current_setting('track_counts')::boolean then
        ${lose}
      elsif counts[1] > earlier[1] then
        -- A row trigger before INSERT can discard the row on its way.
        if counts[1] + counts[2] - earlier[1] - earlier[2] > (select count(*) from came)
          and (counts[3] > earlier[3] or exists (select from pg_trigger where tgrelid = any (${oidsOf(tables)}) and tgtype & 7 = 7))
        then ${lose} end if;
      end if;
    end if;`
}

function oidsOf(tables: readonly LoggedTable[]): Sql {
  return sql`${literal(`{${tables.map(({ oid }) => oid)}}`)}::oid[]`
}

/** `format` takes the type's own output function, where a cast could be anyone's code. */
function loggedOf({ name, logged }: InputColumn): Sql {
  const value = sql`changed.${ident(name)}`
  return logged === 'as_text' ? sql`case when ${value} is not null then format('%s', ${value}) end` : value
}

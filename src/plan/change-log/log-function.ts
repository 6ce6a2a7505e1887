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
  const members = sql`${literal(`{${tables.map(({ oid }) => oid)}}`)}::oid[]`
  const overAll = (value: Sql): Sql => sql`(select sum(${value}) from unnest(${members}) as member)`
  const size = overAll(sql`pg_relation_size(member)`)
  const [deleted, updated] = [
    overAll(sql`pg_stat_get_xact_tuples_deleted(member)`),
    overAll(sql`pg_stat_get_xact_tuples_updated(member)`),
  ]
  const before = literal(`sluice.${log.name}`)
  const lose = sql`insert into ${table} (${signColumn}) values (0);`
  const rowsOf = (side: Sql, sign: number): Sql =>
    sql`select ${[sql`${sign}`, ...columns.map(loggedOf)]} from ${side} as changed`
  const copy = (side: Sql, rows: Sql): Sql => sql`if exists (select from ${side} offset ${manyRows}) then
        large := (select count(*) from ${side}) * (select avg(pg_column_size(sample.*)) from (select * from ${side} limit 100) as sample) > ${size} / 6;
      end if;
      if large then ${lose} else
        insert into ${table} (${[signColumn, ...columns.map(({ name }) => ident(name))]}) ${rows};
      end if;`
  const [came, went] = [sql`came`, sql`went`]
  const moves = sql`
    -- MERGE hides from these triggers the rows that it moves to another partition. The server's counts show them.
    if tg_when = 'BEFORE' then
      perform set_config(${before}, array[${deleted}, ${updated}]::text, true);
      return null;
    elsif tg_op = 'UPDATE' and current_setting(${before}, true) <> '' then
      counts := current_setting(${before});
      perform set_config(${before}, '', true);
      if ${deleted} > counts[1] and ${deleted} + ${updated} - counts[1] - counts[2] > (select count(*) from came) then ${lose} end if;
    end if;`
  return triggerFunction(
    log,
    sql`#variable_conflict use_variable
declare
  room boolean := true; large boolean := false; counts numeric[];
begin
  -- A partition that has been detached takes its triggers along.
  if tg_relid <> all (${members}) then return null; end if;
  begin${tables.some(({ partitionKeys }) => partitionKeys.length > 0) ? moves : nothing}
    if pg_relation_size(${literal(table.text)}::text::regclass) > ${leastBound} then
      room := pg_relation_size(${literal(table.text)}::text::regclass) < ${size} / 2;
    end if;
    if not room then
      -- The lock makes whoever empties the log wait for this transaction.
      lock table ${table} in row exclusive mode;
      perform setval(${flag}::text::regclass, ${losses.overflow}) where pg_sequence_last_value(${flag}::text::regclass) is null;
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

/** `format` takes the type's own output function, where a cast could be anyone's code. */
function loggedOf({ name, logged }: InputColumn): Sql {
  const value = sql`changed.${ident(name)}`
  return logged === 'as_text' ? sql`case when ${value} is not null then format('%s', ${value}) end` : value
}

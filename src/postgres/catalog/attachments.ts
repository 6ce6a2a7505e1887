import { literal, type RelationName, type Sql, sql, textArray } from '../../sql/fragment.js'
import type { Connection } from '../connection.js'
import { isLogTrigger, marker, type Relation } from './relations.js'

/** Something that depends on a relation, or is set on it, and would go if the relation were dropped. */
export interface Attachment {
  readonly relation: number
  readonly kind: 'view' | 'index' | 'constraint' | 'policy' | 'security' | 'grant' | 'comment' | 'setting' | 'other'
  readonly name: string | null
  readonly description: string
  readonly columns: readonly string[]
  /** The statement that makes it again, in two parts that the relation's name goes between. */
  readonly recreate: readonly [string, string] | null
  readonly view: RelationName | null
  /** A column's default, or the sequence behind it. */
  readonly isDefault?: boolean
}

export async function readAttachments(connection: Connection, relations: readonly Relation[]): Promise<Attachment[]> {
  if (relations.length === 0) return []
  const oids = relations.map(({ oid }) => sql`${oid}`)
  return [...(await dependents(connection, oids)), ...(await readSettings(connection, relations))]
}

/** Whether `readSettings` gives it. */
export function isSetting({ kind }: Attachment): boolean {
  return ['grant', 'comment', 'security', 'setting'].includes(kind)
}

/** The roles, as SQL names them, that have a privilege on some tables without owning them. */
export async function readGrantees(connection: Connection, tables: readonly Sql[]): Promise<string[]> {
  const rows = await connection.rows<{ role: string }>(sql`
    select distinct case when grantee = 0 then 'public' else grantee::regrole::text end as role
    from pg_class, aclexplode(relacl) where oid = any (${textArray(tables.map(({ text }) => text))}::regclass[]) and grantee <> relowner`)
  return rows.map(({ role }) => role)
}

/** What a table has that one made by CREATE TABLE AS would lack, and that is not carried over to it. */
export function readPeculiarities(connection: Connection, relations: readonly Relation[]): Promise<Attachment[]> {
  return connection.rows(sql`
    select c.oid as relation, 'other' as kind, null as name, description, json_build_array() as columns, null as recreate, null as view
    from pg_class as c, lateral (
      select 'its place in the publication ' || pubname from pg_publication_tables
      where tablename = c.relname and schemaname = (select nspname from pg_namespace where oid = c.relnamespace)
      union all
      select 'its CLUSTER ON' from pg_index where indrelid = c.oid and indisclustered
      union all
      select 'the comment on ' || pg_describe_object(classid, objid, 0) from pg_depend join pg_description on (classoid, objoid) = (classid, objid)
      where refclassid = 'pg_class'::regclass and refobjid = c.oid and deptype = 'a' and not exists (select from pg_inherits where inhrelid = objid)
      union all
      select 'its tablespace' where c.reltablespace <> 0
      union all
      select 'its storage settings' where c.relpersistence <> 'p' or (c.relkind = 'r' and c.relreplident <> 'f')
      union all
      select format('the settings of the column %I', attname) from pg_attribute as a
      where attrelid = c.oid and attnum > 0 and not attisdropped and (attstattarget >= 0 or attcompression <> ''
        -- Recent releases give every column an option of their own, pg_attver.
        or exists (select from pg_options_to_table(attoptions) where option_name <> 'pg_attver')
        or attnotnull and attname <> 'is_quarantined' and not exists (select from pg_index where indrelid = c.oid and indisprimary and a.attnum = any (indkey)))
    ) as found (description)
    where c.oid in (${relations.map(({ oid }) => sql`${oid}`)})`)
}

type Oids = Parameters<typeof sql>[1]

function dependents(connection: Connection, oids: Oids): Promise<Attachment[]> {
  return connection.rows(sql`
    with dependency as (
      select c.oid as relation, classid, objid, array_remove(array_agg(distinct attname), null) as columns
      from pg_class as c
      join pg_depend on refclassid = 'pg_class'::regclass and refobjid = c.oid and deptype in ('n', 'a')
      left join pg_attribute on attrelid = c.oid and attnum = refobjsubid
      where c.oid in (${oids}) group by 1, 2, 3
      union all
      select c.oid, classid, objid, '{}' from pg_class as c
      join pg_type as t on t.oid = c.reltype
      join pg_depend on refclassid = 'pg_type'::regclass and refobjid in (t.oid, t.typarray) and deptype = 'n'
      where c.oid in (${oids})
    )
    select relation, to_json(columns) as columns, classid = 'pg_attrdef'::regclass or i.relkind = 'S' as "isDefault",
      case when v.oid is not null then 'view' when i.relkind in ('i', 'I') then 'index' when k.oid is not null then 'constraint'
        when p.oid is not null then 'policy' else 'other' end as kind,
      coalesce(i.relname, k.conname, p.polname) as name,
      case when v.oid is null then pg_describe_object(classid, objid, 0) else pg_describe_object('pg_class'::regclass, v.oid, 0) end as description,
      case when v.oid is not null then json_build_object('schema', (select nspname from pg_namespace where oid = v.relnamespace), 'name', v.relname) end as view,
      case when i.relkind in ('i', 'I') then (
        select json_build_array(
          format('create %sindex %I on ', case when indisunique then 'unique ' end, i.relname),
          substr(pg_get_indexdef(i.oid), length(format('CREATE %sINDEX %I ON %s%s.%I', case when indisunique then 'UNIQUE ' end, i.relname,
            case when i.relkind = 'I' then 'ONLY ' end, t.relnamespace::regnamespace, t.relname)) + 1))
        from pg_index join pg_class as t on t.oid = indrelid where indexrelid = i.oid)
      when p.polrelid = relation then json_build_array(format('create policy %I on ', polname), format(' as %s for %s to %s%s%s',
        case when polpermissive then 'permissive' else 'restrictive' end,
        case polcmd when 'r' then 'select' when 'a' then 'insert' when 'w' then 'update' when 'd' then 'delete' else 'all' end,
        (select string_agg(case when id = 0 then 'public' else id::regrole::text end, ', ') from unnest(polroles) as id),
        ' using (' || pg_get_expr(polqual, polrelid) || ')', ' with check (' || pg_get_expr(polwithcheck, polrelid) || ')'))
      end as recreate
    from dependency
    left join pg_rewrite as r on classid = 'pg_rewrite'::regclass and r.oid = objid and rulename = '_RETURN'
    left join pg_class as v on v.oid = r.ev_class
    left join pg_class as i on classid = 'pg_class'::regclass and i.oid = objid
    left join pg_constraint as k on classid = 'pg_constraint'::regclass and k.oid = objid
    left join pg_policy as p on classid = 'pg_policy'::regclass and p.oid = objid
    where v.oid is distinct from relation and k.conname is distinct from ${literal(marker)} and k.contype is distinct from 'n'
      and not (classid = 'pg_trigger'::regclass and objid in (select oid from pg_trigger where ${isLogTrigger}))
      and not (classid = 'pg_class'::regclass and objid in (${oids}))
      and not (i.relispartition is true and (i.relkind in ('i', 'I') or exists (select from pg_constraint where conrelid = i.oid and conname = ${literal(marker)})))
    order by description`)
}

/** Takes no lock on the relations. */
export function readSettings(connection: Connection, relations: readonly Relation[]): Promise<Attachment[]> {
  const oids = relations.map(({ oid }) => sql`${oid}`)
  return connection.rows(sql`
    select c.oid as relation, kind, null as name, kind as description, null as view,
      to_json(array_remove(array[attribute], null)) as columns, json_build_array(head, tail) as recreate
    from pg_class as c, lateral (
      select 'grant', attname, format('grant %s%s on ', privilege_type, ' (' || quote_ident(attname) || ')'),
        format(' to %s%s', case when grantee = 0 then 'public' else grantee::regrole::text end, case when is_grantable then ' with grant option' end)
      from (select null::name, c.relacl union all select attname, attacl from pg_attribute where attrelid = c.oid and not attisdropped) as lists (attname, acl),
        aclexplode(acl)
      where grantee <> c.relowner
      union all
      select 'comment', attname, case when attname is null then 'comment on relation ' else 'comment on column ' end,
        format('%s is %L', '.' || quote_ident(attname), description)
      from pg_description left join pg_attribute on attrelid = objoid and attnum = objsubid
      where classoid = 'pg_class'::regclass and objoid = c.oid
      union all
      select 'security', null, 'alter table ', ' enable row level security' where c.relrowsecurity
      union all
      select 'security', null, 'alter table ', ' force row level security' where c.relforcerowsecurity
      union all
      select 'setting', null, 'alter table ', format(' set (%s)', array_to_string(c.reloptions, ', ')) where c.reloptions is not null
      union all
      select 'grant', null, 'alter table ', format(' owner to %s', c.relowner::regrole) where pg_get_userbyid(c.relowner) <> current_user
    ) as setting (kind, attribute, head, tail)
    where c.oid in (${oids})`)
}

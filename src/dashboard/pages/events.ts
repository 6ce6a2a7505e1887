import { updateOfEvent } from '../../events/read-counts.js'
import type { Connection } from '../../postgres/connection.js'
import { join, literal, sql } from '../../sql/fragment.js'
import { type Html, html } from '../html.js'
import { isoTime } from '../standing.js'
import { address, badge, table } from './parts.js'
import { when } from './times.js'

export interface EventFilter {
  readonly pipeline: string
  readonly update?: number
  readonly before?: number
  readonly level?: string
  readonly type?: string
  readonly contains?: string
}

const shown = 100
// One request looks at no more events than this, however few match.
const searched = 5000
const types = [
  'create_update',
  'update_progress',
  'flow_definition',
  'dataset_definition',
  'dataset_life_cycle',
  'planning_information',
  'flow_progress',
]

export async function eventsSection(connection: Connection, filter: EventFilter): Promise<Html> {
  const { pipeline, update, before = Number.MAX_SAFE_INTEGER, level, type, contains } = filter
  const conditions = [
    sql`true`,
    ...(level ? [sql`level = ${literal(level)}`] : []),
    ...(type ? [sql`event_type = ${literal(type)}`] : []),
    ...(contains
      ? [sql`strpos(lower(message || coalesce(error ->> 'message', '')), lower(${literal(contains)})) > 0`]
      : []),
  ]
  const found = await connection.rows<{
    sequence: number
    time: string
    update: number
    level: string
    type: string
    message: string
    error: string | null
    wanted: boolean
  }>(sql`
    select sequence, ${isoTime(sql`"timestamp"`)} as time, ${updateOfEvent} as update, level, event_type as type, message, error ->> 'message' as error, wanted
    from (
      select *, ${join(conditions, ' and ')} as wanted, row_number() over (order by sequence desc) as number
      from ${update === undefined ? sql`sluice.event_log` : sql`(select * from sluice._update_events where update_id = ${update}) as events`}
      where origin ->> 'pipeline_name' = ${literal(pipeline)} and sequence < ${before}
      order by sequence desc limit ${searched}
    ) as recent where wanted or number = ${searched} order by sequence desc limit ${shown}`)
  const last = found.at(-1)
  const choice = (name: string, label: string, chosen: string | undefined, values: readonly string[]): Html =>
    html`<label>${label} <select name="${name}"><option value="">any</option>${values.map((value) => html`<option${value === chosen && html` selected`}>${value}</option>`)}</select></label>`
  const rows = found
    .filter(({ wanted }) => wanted)
    .map((event) => [
      badge(event.level),
      html`<div class="prose wide">${event.message}${event.error && html`<br><code>${event.error}</code>`}</div>`,
      event.type,
      html`<a href="${address('/pipeline', { pipeline, update: event.update })}">${event.update}</a>`,
      when(event.time),
    ])
  return html`<h1>Event log</h1><form action="/events"><input type="hidden" name="pipeline" value="${pipeline}">
<label>Update <input name="update" inputmode="numeric" size="6" value="${update}"></label>${choice('level', 'Level', level, ['INFO', 'WARN', 'ERROR'])}${choice('type', 'Type', type, types)}
<label>Contains <input name="contains" value="${contains}"></label><button>Filter</button></form>
${rows.length > 0 ? table('Events', ['Level', 'Message', 'Type', '#Update', 'Time'], rows) : html`<p class="quiet">No events ${last ? 'in this part of the log' : 'match'}.</p>`}
${last && (found.length === shown || !last.wanted) && html`<p><a href="${address('/events', { ...filter, before: last.sequence })}">Older events</a></p>`}`
}

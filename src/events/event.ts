export type UpdateState = 'RUNNING' | 'COMPLETED' | 'FAILED' | 'CANCELED'

export type FlowStatus = 'RUNNING' | 'COMPLETED' | 'FAILED' | 'SKIPPED' | 'EXCLUDED' | 'ROLLED_BACK'

export type EventType =
  | 'create_update'
  | 'update_progress'
  | 'flow_definition'
  | 'dataset_definition'
  | 'dataset_life_cycle'
  | 'planning_information'
  | 'flow_progress'

/** A row of `sluice.event_log`, without the columns that the database fills in. */
export interface PipelineEvent {
  readonly event_type: EventType
  readonly level: 'INFO' | 'WARN' | 'ERROR'
  readonly message: string
  readonly origin: {
    readonly pipeline_name: string
    readonly update_id: number
    readonly dataset_name: string | null
    readonly flow_name: string | null
  }
  /** One key, the event's type. */
  readonly details: { readonly [Type in EventType]?: Readonly<Record<string, unknown>> }
  readonly error?: { readonly code: string; readonly message: string }
}

export interface UpdateId {
  readonly pipeline: string
  readonly updateId: number
}

export interface EventParts {
  readonly dataset?: string
  readonly flow?: string
  readonly level?: PipelineEvent['level']
  readonly error?: PipelineEvent['error']
}

export function eventOf(
  update: UpdateId,
  type: EventType,
  message: string,
  details: Record<string, unknown>,
  parts: EventParts = {},
): PipelineEvent {
  const { dataset = null, flow = dataset, error, level = error ? 'ERROR' : 'INFO' } = parts
  return {
    event_type: type,
    level,
    message,
    origin: { pipeline_name: update.pipeline, update_id: update.updateId, dataset_name: dataset, flow_name: flow },
    details: { [type]: details },
    ...(error && { error: { code: error.code, message: error.message } }),
  }
}

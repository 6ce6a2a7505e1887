import type { Alert } from '../../definition/pipeline.js'

const longestText = 3000

export const variableOf = ({ webhookEnv = 'SLUICE_WEBHOOK_URL' }: Alert): string => webhookEnv

/** What is posted. An update that was never recorded has no id. */
export function payloadOf(pipeline: string, updateId: number | null, state: string, lines: readonly string[]): object {
  // Slack reads these three as markup, and <!channel> would ring everyone.
  const text = [`Sluice pipeline ${pipeline}${updateId === null ? '' : `, update ${updateId}`}`, ...lines]
    .join('\n')
    .slice(0, longestText)
    .toWellFormed()
    .replaceAll('&', '&amp;')
    .replaceAll('<', '&lt;')
    .replaceAll('>', '&gt;')
  return { text, mrkdwn: false, pipeline, update_id: updateId, state }
}

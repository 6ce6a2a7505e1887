import { cdcTable, email, pipeline, streamingTable } from 'pg-sluice'

// The second day's file has events that belong before some of the first day's.
const changes = {
  query: 'select op, seq, customer_id, city, email from stream(raw_changes)',
  keys: ['customer_id'],
  sequenceBy: 'seq',
  deleteWhen: "op = 'delete'",
  except: ['op', 'seq'],
  expectOrQuarantine: { email_valid: email('email') },
}

export default pipeline({
  name: 'customers',
  datasets: [
    streamingTable('raw_changes', {
      query: "select * from stream(read_files('changes'))",
      expect: { parsed: '_rescued_data is null' },
    }),
    cdcTable('customers', { ...changes, comment: 'Each customer as they are now' }),
    cdcTable('customer_history', {
      ...changes,
      comment: 'Where each customer has lived',
      scd: 2,
      trackHistory: ['city'],
    }),
  ],
})

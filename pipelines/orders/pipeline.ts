import { materializedView, pipeline, streamingTable } from 'pg-sluice'

// Put another file in inbox/ and update again: only its rows are read.
export default pipeline({
  name: 'orders',
  params: { inbox: 'inbox' },
  datasets: [
    streamingTable('bronze', {
      comment: 'Every record of every file, broken ones too',
      query: `select *, _metadata.file_name from stream(read_files(:inbox, schemaHints => 'amount numeric'))`,
      expect: { parsed: '_rescued_data is null' },
    }),
    streamingTable('silver', {
      comment: 'Orders fit to report on',
      query: `select order_id, ordered_at, amount, customer ->> 'country' as country from stream(bronze)`,
      expectOrDrop: { has_id: 'order_id is not null' },
      expectOrQuarantine: { positive: 'amount > 0' },
    }),
    materializedView('daily_revenue', {
      query: 'select ordered_at::date as day, count(*) as orders, sum(amount) as revenue from silver group by 1',
      expectOrFail: { not_negative: 'revenue >= 0' },
    }),
  ],
})

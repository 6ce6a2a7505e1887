import { materializedView, pipeline, rulesFromTable, streamingTable } from 'pg-sluice'

// The rules live in the table markets.rules. Change a row there, and the next update follows it:
//   update markets.rules set "constraint" = 'updated >= date ''2026-06-01''' where name = 'recently_updated'
export default pipeline({
  name: 'markets',
  datasets: [
    streamingTable('rules', {
      comment: 'Filled once, then yours to edit',

      flows: {
        first_rules: {
          once: true,
          query: `
            select * from (values
              ('has_website', 'website is not null', 'validity'),
              ('has_state', 'state is not null', 'validity'),
              ('website_is_a_link', 'website is null or website like ''https://%''', 'validity'),
              ('recently_updated', 'updated >= date ''2025-01-01''', 'maintained')
            ) as rules (name, "constraint", tag)`,
        },
      },
    }),
    materializedView('markets', {
      query: `select * except (_rescued_data) from read_files('markets.csv')`,
      expectOrQuarantine: rulesFromTable('markets.rules', { tag: 'validity' }),
    }),
    materializedView('organic_markets', {
      query: `select * from markets where organic = 'Y'`,
      expectOrDrop: rulesFromTable('markets.rules', { tag: 'maintained' }),
    }),
  ],
})

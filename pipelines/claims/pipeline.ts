import { materializedView, pipeline } from 'pg-sluice'

// Queries and rules in the Databricks dialect, as they would be written for Lakeflow.
const suspicious = {
  covered_at_the_time: 'claimed_before_cover == false',
  reported_in_time: 'days_to_claim <= 90',
  within_sum_insured: 'amount / sum_insured <= 1',
}

const impossible = {
  known_policy: 'isnotnull(cover_start)',
  claim_after_incident: 'days_to_claim >= 0',
  adult_driver: 'driver_age between 18 and 110',
  claim_no_valid: String.raw`claim_no RLIKE "^C-\\d+$"`,
}

export default pipeline({
  name: 'claims',
  dialect: 'databricks',
  params: { claims: 'claims.csv' },
  datasets: [
    materializedView('policies', { query: `select * except (_rescued_data) from read_files('policies.csv')` }),
    materializedView('raw_claims', { query: 'select * except (_rescued_data) from read_files(:claims)' }),
    materializedView('claims', {
      comment: 'Claims with their policies',
      query: `
        select c.*, p.* except (policy_no),
          round(months_between(claim_date, cover_start), 1) as months_since_cover,
          if(claim_date < cover_start, true, false) as claimed_before_cover,
          datediff(claim_date, incident_date) as days_to_claim
        from raw_claims as c left join policies as p using (policy_no)`,
      expect: suspicious,
      expectOrDrop: impossible,
    }),
  ],
})

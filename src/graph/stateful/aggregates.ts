import type { FuncCall } from 'libpg-query'
import { namesOf } from '../../sql/syntax-tree.js'

// PostgreSQL's and Spark's. Only the server knows a user's own.
const names = new Set(
  `any any_value approx_count_distinct approx_percentile array_agg avg bit_and bit_or bit_xor bool_and bool_or collect_list
  collect_set corr count count_if covar_pop covar_samp every first json_agg json_object_agg jsonb_agg jsonb_object_agg
  kurtosis last listagg max max_by mean median min min_by mode percentile percentile_approx range_agg regr_avgx regr_avgy
  regr_count regr_intercept regr_r2 regr_slope regr_sxx regr_sxy regr_syy skewness some std stddev stddev_pop stddev_samp
  string_agg sum try_avg try_sum var_pop var_samp variance`.split(/\s+/),
)

export function isAggregate(call: FuncCall): boolean {
  const marked = call.agg_star || call.agg_distinct || call.agg_filter || call.agg_order
  const [name = '', schema = 'pg_catalog'] = namesOf(call.funcname).reverse()
  return !call.over && (Boolean(marked) || (schema === 'pg_catalog' && names.has(name)))
}

// Spark's functions that have no translation. None may reach a function of PostgreSQL's with the same name.

const hints: readonly [RegExp, string][] = [
  [/^monotonically_increasing_id$/, 'Use row_number() OVER (ORDER BY ...), or a hash of the key.'],
  [
    /^(from|to|schema_of)_(csv|xml|avro|protobuf)$|^xpath/,
    'Take the text apart with split() or regexp_extract(), or convert it before it is loaded.',
  ],
  [
    /^(hll_|theta_|bitmap_|kll_|approx_top_k|count_min_sketch$|histogram_numeric$)/,
    'Use an exact aggregate, such as count(DISTINCT ...).',
  ],
  [/^(try_)?aes_/, "Use pgcrypto's functions."],
  [/^(session_window|window_time)$/, 'Use lag() to find the gaps between rows.'],
  [/^ai_|^(secret|is_member|is_account_group_member)$/, 'It is a service of Databricks.'],
]

const others = new Set(
  `collate collation collations current_time input_file_block_length input_file_block_start is_valid_utf8
  is_variant_null java_method make_time make_valid_utf8 map_zip_with quote randn randstr reflect schema_of_variant
  schema_of_variant_agg sentences shuffle spark_partition_id time_diff time_trunc to_binary to_time to_variant_object
  try_make_interval try_make_timestamp try_make_timestamp_ltz try_make_timestamp_ntz try_parse_url try_reflect try_to_binary
  try_to_time try_url_decode try_validate_utf8 uniform validate_utf8 variant_explode variant_explode_outer version`.split(
    /\s+/,
  ),
)

/** What to do in its place, where a name is one of these. */
export function refusalOf(name: string): string | undefined {
  const usual = 'docs/spark-sql.md lists the functions that are. You may define one of this name in PostgreSQL.'
  return hints.find(([pattern]) => pattern.test(name))?.[1] ?? (others.has(name) ? usual : undefined)
}

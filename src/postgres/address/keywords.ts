/** What a connection string may say, each with the variable that stands in for it. */
export const keywords = {
  service: 'PGSERVICE',
  host: 'PGHOST',
  hostaddr: 'PGHOSTADDR',
  port: 'PGPORT',
  dbname: 'PGDATABASE',
  user: 'PGUSER',
  password: 'PGPASSWORD',
  passfile: 'PGPASSFILE',
  options: 'PGOPTIONS',
  application_name: 'PGAPPNAME',
  fallback_application_name: undefined,
  replication: undefined,
  target_session_attrs: 'PGTARGETSESSIONATTRS',
  load_balance_hosts: 'PGLOADBALANCEHOSTS',
  connect_timeout: 'PGCONNECT_TIMEOUT',
  keepalives: undefined,
  keepalives_idle: undefined,
  channel_binding: 'PGCHANNELBINDING',
  require_auth: 'PGREQUIREAUTH',
  sslmode: 'PGSSLMODE',
  sslnegotiation: 'PGSSLNEGOTIATION',
  sslrootcert: 'PGSSLROOTCERT',
  sslcert: 'PGSSLCERT',
  sslcertmode: 'PGSSLCERTMODE',
  sslkey: 'PGSSLKEY',
  sslpassword: 'PGSSLPASSWORD',
  sslcrl: 'PGSSLCRL',
  ssl_min_protocol_version: 'PGSSLMINPROTOCOLVERSION',
  ssl_max_protocol_version: 'PGSSLMAXPROTOCOLVERSION',
  // These are read only to refuse a demand that cannot be met.
  sslcrldir: 'PGSSLCRLDIR',
  gssencmode: 'PGGSSENCMODE',
  requirepeer: 'PGREQUIREPEER',
  min_protocol_version: 'PGMINPROTOCOLVERSION',
  oauth_issuer: undefined,
  scram_client_key: undefined,
  // Other ways to say sslmode.
  ssl: undefined,
  requiressl: 'PGREQUIRESSL',
  // The driver's own.
  statement_timeout: undefined,
  lock_timeout: undefined,
  idle_in_transaction_session_timeout: undefined,
  query_timeout: undefined,
} as const

export type Keyword = keyof typeof keywords
export type Parameters = Readonly<Partial<Record<Keyword, string>>>

const ignored = [
  // libpq's, which change neither where a connection goes nor how safe it is.
  'client_encoding keepalives_interval keepalives_count tcp_user_timeout sslcompression sslsni sslkeylogfile krbsrvname',
  'gsslib gssdelegation max_protocol_version oauth_client_id oauth_client_secret oauth_scope scram_server_key',
  // Prisma's.
  'schema connection_limit pool_timeout socket_timeout pgbouncer statement_cache_size sslidentity sslaccept',
  'max_connection_lifetime max_idle_connection_lifetime',
  // The driver's.
  'uselibpqcompat encoding',
].flatMap((line) => line.split(' '))

const plain = (name: string): string => name.toLowerCase().replaceAll('_', '')

/** Other tools write `sslMode` and `ApplicationName`. */
export function keywordOf(name: string): Keyword | 'ignored' | undefined {
  const same = (known: string): boolean => plain(known) === plain(name)
  return (Object.keys(keywords) as Keyword[]).find(same) ?? (ignored.some(same) ? 'ignored' : undefined)
}

-- Alerts wait here until their webhook has taken them. Only the name of the variable that holds its address is stored.
create table sluice._alerts (
  id bigint generated always as identity primary key,
  pipeline text not null,
  update_id bigint not null,
  webhook_variable text not null,
  payload jsonb not null,
  created_at timestamptz not null default clock_timestamp()
);

-- The last update that has been looked at for alerts.
alter table sluice._pipelines add alerted_through bigint;

-- Set once a webhook has failed to take the alert: no alert goes to that webhook before this time.
alter table sluice._alerts add not_before timestamptz;
grant update (not_before) on sluice._alerts to public;

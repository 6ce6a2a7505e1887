-- How far each flow has read each of its sources. These rows commit with the rows that they account for.
create table sluice._positions (
  pipeline text not null,
  dataset text not null,
  flow text not null,
  source text not null,
  position jsonb not null,
  primary key (pipeline, dataset, flow, source)
);

create table sluice._loaded_files (
  pipeline text not null,
  dataset text not null,
  flow text not null,
  path text not null,
  size bigint not null,
  modified_ms bigint not null,
  checksum text not null,
  primary key (pipeline, dataset, flow, path)
);

-- A view that reads a stream is not stored.
alter table sluice._datasets alter relation drop not null;

-- Run once, as the database is made. Whoever edits a dashboard can send any SQL, so Grafana only reads.
\getenv password GRAFANA_PASSWORD
CREATE ROLE grafana LOGIN PASSWORD :'password' IN ROLE pg_read_all_data;
ALTER ROLE grafana SET statement_timeout = '30s';

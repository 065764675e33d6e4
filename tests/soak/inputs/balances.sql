-- Reads back what pgbench wrote, with parallel workers and the JIT compiler forced on.
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET jit_above_cost = 0;
SELECT count(*), sum(delta) FROM pgbench_history;
SELECT md5(string_agg(aid || ':' || abalance, ',' ORDER BY aid)) FROM pgbench_accounts;
SELECT tid, tbalance, count(*), sum(abalance)
FROM pgbench_history JOIN pgbench_accounts USING (aid) JOIN pgbench_tellers USING (tid)
GROUP BY tid, tbalance ORDER BY tid;
CREATE INDEX ON pgbench_accounts (abalance, md5(aid::text));
VACUUM FULL ANALYZE pgbench_accounts;
SELECT count(*) FROM pgbench_accounts WHERE abalance > 0;

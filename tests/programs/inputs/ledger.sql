-- Fills, indexes, joins, rewrites and compacts a database held in memory.
CREATE TABLE entries(id INTEGER PRIMARY KEY, account TEXT, amount INTEGER, memo TEXT);
WITH RECURSIVE numbers(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < 40000)
INSERT INTO entries
SELECT n, 'account-' || (n * 7919 % 4001), n * 31 % 1000, printf('%.*c', 20 + n % 400, 'm')
FROM numbers;
CREATE INDEX by_account ON entries(account, amount);
SELECT count(*), sum(length(memos)), sum(length(replace(memos, 'M', '')))
FROM (SELECT group_concat(upper(memo)) AS memos FROM entries GROUP BY account);
SELECT count(*), sum(a.amount) FROM entries a JOIN entries b USING (account, amount);
UPDATE entries SET memo = json_object('was', memo, 'id', id) WHERE id % 3 = 0;
DELETE FROM entries WHERE id % 5 = 0;
SELECT sum(json_extract(memo, '$.id')) FROM entries WHERE id % 3 = 0;
VACUUM;
PRAGMA integrity_check;

-- What fills the traces, over all machines.
SELECT category, subCategory, name, count() AS traces, sum(records) AS records, sum(storedBytes) AS bytes
FROM btrace
GROUP BY category, subCategory, name
ORDER BY bytes DESC

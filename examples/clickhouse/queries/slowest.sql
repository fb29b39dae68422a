-- The ten slowest spans anywhere, with the fields of both their ends.
SELECT
    host,
    pid,
    name,
    max(durationNs) AS ns,
    maxIf(wallNs, phase = 'begin') AS beganNs,
    anyIf(fields, phase = 'begin') AS beginFields,
    anyIf(fields, phase = 'end') AS endFields,
    anyIf(error, phase = 'end') AS failure
FROM btrace
WHERE kind = 'span' AND (nonce, threadId, spanId) IN
(
    SELECT nonce, threadId, spanId FROM btrace WHERE hasDuration ORDER BY durationNs DESC LIMIT 10
)
GROUP BY host, pid, nonce, threadId, spanId, name
ORDER BY ns DESC

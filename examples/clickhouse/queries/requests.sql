-- Requests by minute, host and status, from `instrument: ['http']`. It shows how to read a field.
SELECT
    toStartOfMinute(time) AS minute,
    host,
    visitParamExtractUInt(fields, 'status') AS status,
    count() AS requests
FROM btrace
WHERE name = 'http.server' AND phase = 'end'
GROUP BY minute, host, status
ORDER BY minute, host, status

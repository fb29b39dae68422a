-- What each process wrote, and what it lost.
SELECT
    host,
    pid,
    nonce,
    count() AS traces,
    countIf(missingBefore) AS gaps,
    sumIf(visitParamExtractUInt(fields, 'dropped'), kind = 'sdk' AND name = 'Loss') AS dropped,
    sumIf(visitParamExtractUInt(fields, 'overwritten'), kind = 'sdk' AND name = 'Loss') AS overwritten
FROM btrace
GROUP BY host, pid, nonce
ORDER BY host, pid

-- Latency by span, as `btrace stats` gives it. quantileExact takes the value above an exact rank,
-- where stats takes the one at it, so each level is a hair under its percentile.
SELECT
    name,
    countIf(hasDuration) AS count,
    countIf(failed) AS errors,
    countIf(phase = 'end') - count AS withoutBegin,
    countIf(phase = 'begin') - count AS withoutEnd,
    quantileExactIf(0.4999999999999)(durationNs, hasDuration) AS p50Ns,
    quantileExactIf(0.9899999999999)(durationNs, hasDuration) AS p99Ns,
    maxIf(durationNs, hasDuration) AS maxNs
FROM btrace
WHERE kind = 'span'
GROUP BY name
ORDER BY name

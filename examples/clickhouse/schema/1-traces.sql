-- One row for each line of `btrace dump --format ndjson`. A key that a line lacks is 0 or ''.
CREATE TABLE IF NOT EXISTS btrace
(
    time          DateTime,
    wallNs        UInt64,
    timeNs        UInt64,
    host          String,
    pid           UInt32,
    processName   String,
    nonce         UInt64,
    threadId      UInt32,
    threadName    String,
    context       UInt32,
    contextName   String,
    category      UInt8,
    subCategory   UInt8,
    kind          String,
    name          String,
    phase         String, -- 'begin' or 'end' in a span
    spanId        UInt64,
    parentId      UInt64,
    rootId        UInt64,
    remoteTraceId String,
    failed        UInt8,
    error         String,
    hasDuration   UInt8,  -- the end of a span whose begin was read
    durationNs    UInt64,
    fields        String, -- a JSON object
    data          String, -- bytes, kept only where there are no fields
    records       UInt32,
    storedBytes   UInt32,
    truncated     UInt8,
    missingBefore UInt8
)
ENGINE = MergeTree
PARTITION BY toDate(time)
ORDER BY (name, host, pid, wallNs)

-- Lines are inserted here whole, and not stored. ClickHouse 18 cannot put a JSON object whose keys
-- vary, as those of `fields` do, into a column.
CREATE TABLE IF NOT EXISTS btrace_lines (line String) ENGINE = Null

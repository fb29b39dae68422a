#!/usr/bin/env bash
# Loads trace files into ClickHouse over HTTP, and makes the tables if they are not there.
set -euo pipefail

if (($# < 2)); then
  echo "usage: load.sh URL FILE...   such as: load.sh http://localhost:8123 *.btrace" >&2
  exit 2
fi
url=$1
shift

for statement in "$(dirname "$0")"/schema/*.sql; do
  curl --silent --show-error --fail-with-body --data-binary @- "$url" <"$statement"
done

# A line never holds a bare control character, so as CSV with this delimiter it is one value.
insert='query=INSERT+INTO+btrace_lines+FORMAT+CSV&format_csv_delimiter=%01'
[[ $url == *\?* ]] && url+="&$insert" || url+="?$insert"

btrace dump --format ndjson "$@" |
  curl --silent --show-error --fail-with-body --request POST --upload-file - "$url"

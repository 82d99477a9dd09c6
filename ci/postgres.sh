#!/usr/bin/env bash
# Debian's PostgreSQL on loopback: postgres.sh start|stop FOLDER. Its address is in FOLDER/url.
set -euo pipefail
folder=$2

as_postgres() {
    (cd / && runuser -u postgres -- "$(ls -d /usr/lib/postgresql/*/bin | tail -n 1)/$1" "${@:2}" >/dev/null)
}

if [[ $1 == stop ]]; then
    [[ ! -f $folder/data/postmaster.pid ]] || as_postgres pg_ctl stop -D "$folder/data" -m immediate
    exit
fi
DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends postgresql >/dev/null
port=$(python3 -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])')
password=$(python3 -c 'import secrets; print(secrets.token_hex(8))')
install -d -o postgres "$folder"
echo "$password" >"$folder/password"
as_postgres initdb -D "$folder/data" -E UTF8 --auth=scram-sha-256 --pwfile="$folder/password"
as_postgres pg_ctl start -w -D "$folder/data" -l "$folder/log" \
    -o "-c listen_addresses=127.0.0.1 -p $port -k $folder -c fsync=off"
echo "postgresql://postgres:$password@127.0.0.1:$port/postgres" >"$folder/url"

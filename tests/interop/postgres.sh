# Source this to start a PostgreSQL on loopback, in a temporary folder that goes when the shell
# exits. It sets TEST_POSTGRES to the server's URL.

source "$(dirname "${BASH_SOURCE[0]}")/install.sh"
# PostgreSQL refuses to run as root.
as_postgres() { if [ "$(id -u)" = 0 ]; then (cd / && runuser -u postgres -- "$@"); else "$@"; fi; }

compgen -G '/usr/lib/postgresql/*/bin/initdb' >/dev/null || install_package postgresql
POSTGRES_BIN=$(printf '%s\n' /usr/lib/postgresql/*/bin | sort -V | tail -n 1)
postgres_folder=$(as_postgres mktemp -d -p /tmp)
postgres_port=$(python3 -c 'import socket; s = socket.create_server(("127.0.0.1", 0)); print(s.getsockname()[1])')

# Its arguments are further options of the server.
start_postgres() {
  as_postgres "$POSTGRES_BIN/pg_ctl" -D "$postgres_folder" -l "$postgres_folder/log" -w start \
    -o "-p $postgres_port -c listen_addresses=127.0.0.1 -c unix_socket_directories= -c fsync=off $*" >/dev/null
}
crash_postgres() { as_postgres "$POSTGRES_BIN/pg_ctl" -D "$postgres_folder" -m immediate stop >/dev/null; }
stop_postgres() {
  crash_postgres || true
  rm -rf "$postgres_folder"
}
trap stop_postgres EXIT

as_postgres "$POSTGRES_BIN/initdb" -D "$postgres_folder" -U postgres -A trust -E UTF8 --locale=C --no-sync >/dev/null
start_postgres
export TEST_POSTGRES="postgres://postgres@127.0.0.1:$postgres_port"

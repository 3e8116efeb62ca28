# Source this after postgres.sh to put a PgBouncer in transaction mode before that server, on loopback.
# It sets TEST_PGBOUNCER to its URL.

need pgbouncer pgbouncer
pgbouncer_port=$(python3 -c 'import socket; s = socket.create_server(("127.0.0.1", 0)); print(s.getsockname()[1])')

echo '"postgres" ""' | as_postgres tee "$postgres_folder/pgbouncer.users" >/dev/null
# With round robin, whatever counts on one server process fails soon.
as_postgres tee "$postgres_folder/pgbouncer.ini" >/dev/null <<INI
[databases]
* = host=127.0.0.1 port=$postgres_port

[pgbouncer]
listen_addr = 127.0.0.1
listen_port = $pgbouncer_port
unix_socket_dir =
auth_type = trust
auth_file = $postgres_folder/pgbouncer.users
pool_mode = transaction
default_pool_size = 2
server_round_robin = 1
server_idle_timeout = 5
logfile = $postgres_folder/pgbouncer.log
pidfile = $postgres_folder/pgbouncer.pid
INI
as_postgres "$(command -v pgbouncer)" --daemon --quiet "$postgres_folder/pgbouncer.ini"

# A script that runs in the background ignores SIGQUIT, and so would PgBouncer.
stop_pgbouncer() { kill -TERM "$(cat "$postgres_folder/pgbouncer.pid")" || true; }
trap 'stop_pgbouncer; stop_postgres' EXIT

export TEST_PGBOUNCER="postgres://postgres@127.0.0.1:$pgbouncer_port"
for _ in $(seq 50); do
  "$POSTGRES_BIN/pg_isready" --quiet --dbname "$TEST_PGBOUNCER/postgres" && break
  sleep 0.1
done

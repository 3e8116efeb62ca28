# Source this for functions that install what is missing.

# Where Debian puts nats-server.
PATH="$PATH:/usr/sbin"

as_root() { if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi; }

install_package() {
  as_root apt-get update -qq
  as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$1" >/dev/null
}

# need PROGRAM PACKAGE
need() { command -v "$1" >/dev/null || install_package "$2"; }

# python_tools FOLDER REQUIREMENTS
python_tools() {
  python3 -c 'import ensurepip' 2>/dev/null || install_package python3-venv
  python3 -m venv "$1"
  "$1/bin/pip" install --quiet --disable-pip-version-check -r "$2"
}

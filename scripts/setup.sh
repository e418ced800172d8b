# Sourced by the scripts beside it. `set_up EXTRAS` leaves the package installed in $root/.venv.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv

find_python() {
  for python in "${PYTHON:-python3}" python3.14 python3.13 python3.12 python3.11; do
    if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
      echo "$python"
      return
    fi
  done
  echo "error: porosynth needs Python 3.11 or later. Install it, or name one in PYTHON." >&2
  return 1
}

set_up() {
  local extras=${1:-} python stamp
  # The stamp changes with the dependencies, and when the checkout moves.
  stamp=$venv/installed-$( (echo "$root $extras" && cat "$root/pyproject.toml") | cksum | cut -d' ' -f1)
  if [ ! -e "$stamp" ] || ! "$venv/bin/python" -c '' 2>/dev/null; then
    if ! "$venv/bin/pip" --version >/dev/null 2>&1; then
      python=$(find_python)
      "$python" -m venv --clear "$venv"
    fi
    echo "Installing porosynth and what it needs into $venv" >&2
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --editable "$root${extras:+[$extras]}" >&2
    touch "$stamp"
  fi
  # As pip does for a wheel.
  "$venv/bin/python" -m compileall -q "$root/porosynth" >/dev/null || true
  export PATH=$venv/bin:$PATH
}

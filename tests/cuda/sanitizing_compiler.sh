# Stands in for CXX. The last -O wins, and instrumented code takes minutes to compile at -O3.
unset LD_PRELOAD
exec g++ "$@" -O0 -fsanitize=address,undefined -fno-sanitize-recover=all

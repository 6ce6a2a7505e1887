# For the scripts that start a server. Neither PostgreSQL nor PgBouncer runs as root.
unprivileged() { if [ "$(id -u)" = 0 ]; then (cd / && setpriv --reuid=65534 --regid=65534 --clear-groups "$@"); else "$@"; fi; }
free_port() { node -e "const s = require('net').createServer().listen(0, '127.0.0.1', () => { console.log(String(s.address().port)); s.close() })"; }

#!/bin/sh
# Installed as /usr/local/bin/emoedge. Commands that touch the service's data or surroundings run
# as its user and with its configuration, so they leave no file that it cannot open.
set -eu
root=
release=$root/opt/emoedge/current
config=$root/etc/emoedge/emoedge.toml
state=$root/var/lib/emoedge

if [ -f "$release/environment" ]; then
    set -a
    # shellcheck source=/dev/null
    . "$release/environment"
    set +a
fi

# Whoever names another state folder is not working on the service's.
[ "${EMOEDGE_STATE_DIR:-$state}" = "$state" ] || exec "$release/bin/emoedge" "$@"
case " $* " in *" -h "* | *" --help "*) exec "$release/bin/emoedge" "$@" ;; esac

# Files that an administrator names lie where the service's user may not look.
case "${1:-} ${2:-}" in
"wearer export" | "wearer report" | "wearer data" | backup\ ?*) reach=+dac_override ;;
"wearer import" | "models install" | "models show" | restore\ ?*) reach=+dac_read_search ;;
access\ ?* | wearer\ ?* | models\ ?* | doctor\ * | relay\ ?* | check-config\ * | run\ *) reach=-all ;;
*)
    # The rest write no state, but may read an installed model.
    [ ! -r "$state" ] || export EMOEDGE_STATE_DIR="$state"
    exec "$release/bin/emoedge" "$@"
    ;;
esac
# Only then, as it would hide from the doctor what the service cannot open.
case "$*" in doctor*" --report"*) reach=+dac_override ;; esac

case " $* " in
*" --config"[\ =]* | " check-config "?* | " relay "*) ;;
*) [ -e "$release/as-relay" ] || set -- "$@" --config "$config" ;;
esac
export EMOEDGE_STATE_DIR="$state" HOME="$state"
credentials=$root/run/credentials/emoedge.service
[ ! -d "$credentials" ] || export CREDENTIALS_DIRECTORY="$credentials"
umask 077

user=$(stat -Lc %u "$state")
[ "$(id -u)" != "$user" ] || exec "$release/bin/emoedge" "$@"
if [ "$(id -u)" != 0 ]; then
    echo "emoedge: $state: only the service and root may open it; put sudo before this command" >&2
    exit 2
fi
group=$(stat -Lc %g "$state")
others=$(awk -F: '$4 ~ /(^|,)emoedge(,|$)/ { printf ",%s", $3 }' "$root/etc/group")
exec setpriv --reuid "$user" --regid "$group" --groups "$group$others" --no-new-privs \
    --inh-caps "$reach" --ambient-caps "$reach" "$release/bin/emoedge" "$@"

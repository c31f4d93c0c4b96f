# What the package's four scripts share. The build puts it in place of their line #COMMON#.

SITE=/etc/fairamp/site.toml
STATE=/var/lib/fairamp
# An install by pip, as the manual has it.
PIP_PROGRAM=/opt/fairamp/bin/fairamp
PIP_UNIT=/etc/systemd/system/fairamp.service
PIP_LINK=/usr/local/bin/fairamp
# preinst leaves this for postinst.
BACKED_UP=/run/fairamp.backed-up

has_systemd() {
    [ -d /run/systemd/system ]
}

has_pip_unit() {
    grep -qs /opt/fairamp/ "$PIP_UNIT"
}

# `service start`, and so on. It heeds the admin's policy-rc.d, and starts no disabled unit.
service() {
    if has_systemd; then
        deb-systemd-invoke "$1" fairamp.service
    fi
}

reload_units() {
    if has_systemd; then
        systemctl daemon-reload
    fi
}

# Back the ledger up with the program $1, as the service would. The daemon may be running.
back_up() {
    if [ ! -e "$SITE" ] || [ -n "${FAIRAMP_NO_BACKUP:-}" ]; then
        return
    fi
    if said=$(cd / && STATE_DIRECTORY=$STATE runuser -u fairamp -- "$1" backup "$SITE" 2>&1); then
        echo "The ledger is backed up as $said"
        return
    fi
    case $said in
    *"there is no ledger yet") return ;;
    esac
    cat >&2 <<END

fairamp: the ledger could not be backed up, so the installation stops here.

$said

Your data is as it was. Put this right, and install the package again. To go on
without a backup, put FAIRAMP_NO_BACKUP=1 before the apt command.

END
    exit 1
}

# Sourced by the scripts that build for bare metal. It finds what they need, and installs what is
# missing. Sets $root, the repository, and $build, the folder for everything that they make.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
mkdir -p "${CARGO_TARGET_DIR:=$root/target}"
build=$(cd "$CARGO_TARGET_DIR" && pwd)
export CARGO_TARGET_DIR=$build

CORTEX_M0=thumbv6m-none-eabi

fail() {
    echo "error: $*" >&2
    exit 1
}

have() {
    command -v "$1" >/dev/null
}

# apt_install PACKAGE...
apt_install() {
    local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=120)
    have apt-get || return
    ((EUID == 0)) || apt=(sudo -n "${apt[@]}")
    echo "installing $*" >&2
    # One unreachable source fails the update, though the others may have all that is needed.
    "${apt[@]}" update >&2 || true
    "${apt[@]}" install -y --no-install-recommends "$@" >&2
}

# need COMMAND PACKAGE
need() {
    have "$1" || apt_install "$2" ||
        fail "$1 is missing and could not be installed. On Debian it is in the package $2."
}

# need_component SUBCOMMAND COMPONENT
need_component() {
    cargo "$1" --version &>/dev/null || rustup component add "$2" ||
        fail "cargo $1 is missing, and 'rustup component add $2' did not install it."
}

has_target() {
    compgen -G "$(rustc --print target-libdir --target "$1")/libcore-*.rlib" >/dev/null
}

has_debian_rust() {
    [[ -x /usr/bin/cargo && -x /usr/bin/cargo-clippy && -d /usr/lib/rustlib/src/rust/library ]]
}

# Makes `cross_cargo` build for TARGET: with the usual Rust if it has the target or rustup can add
# it, and otherwise with Debian's Rust, which compiles `core` from source.
use_target() {
    target=$1
    have cargo || fail "cargo is missing. See https://rustup.rs."
    if has_target "$target"; then
        from_source=false
    elif has_debian_rust; then
        from_source=true
    elif have rustup && timeout 120 rustup target add "$target"; then
        from_source=false
    elif apt_install rustc-web cargo-web rust-web-src rust-web-clippy; then
        from_source=true
    else
        fail "no Rust here builds for $target. Run 'rustup target add $target', or install" \
            "Debian's rustc-web, cargo-web, rust-web-src and rust-web-clippy."
    fi
}

# cross_cargo SUBCOMMAND ARGUMENT...: in the release profile. The results are in $(cross_output).
cross_cargo() (
    local command=("$1" --quiet --release --target "$target")
    export CARGO_TARGET_DIR=$build/bare-metal
    if $from_source; then
        # Cargo looks for subcommands in its own home first, unless PATH says where that comes.
        export PATH=/usr/bin:$PATH:${CARGO_HOME:-$HOME/.cargo}/bin RUSTC_BOOTSTRAP=1
        export CARGO_TARGET_THUMBV6M_NONE_EABI_LINKER=arm-none-eabi-ld
        command+=(-Zbuild-std=core)
    elif [[ $1 == clippy ]]; then
        need_component clippy clippy
    fi
    cargo "${command[@]}" "${@:2}"
)

cross_output() {
    echo "$build/bare-metal/$target/release"
}

cross_compiler() {
    if $from_source; then echo "$(/usr/bin/rustc -V), core from source"; else rustc -V; fi
}

# emulate_m0 PROGRAM QEMU_OPTION...: on the micro:bit. What it prints goes to PROGRAM.log.
emulate_m0() {
    local limit=120s
    timeout "$limit" qemu-system-arm -M microbit -nographic -kernel "$1" \
        -semihosting-config enable=on,target=native "${@:2}" </dev/null >"$1.log" || {
        local status=$?
        cat "$1.log"
        ((status != 124)) || fail "${1##*/} was still running after $limit"
        fail "${1##*/} failed, with status $status"
    }
}

# Code, constants and the first values of statics.
flash_of() {
    arm-none-eabi-size "$1" | awk 'NR == 2 { print $1 + $2 }'
}

static_ram_of() {
    arm-none-eabi-size "$1" | awk 'NR == 2 { print $2 + $3 }'
}

# shellcheck shell=bash
# Sourced after tests/system/common.sh. Runs a guest in qemu, whose virtio-net card is joined to a
# tap device in the network namespace $host:
#
#     tap0 192.0.2.1 2001:db8::1  ---  eth0 192.0.2.2 2001:db8::2
#
# Whatever is in the directory "guest" when it boots is its file system.

kernel=${VM_KERNEL:?run scripts/check-xdp-vm}
host=jpwld-vm-$$
lifetime=600 # seconds

# The driver starts with a queue for each CPU. If the card has more, it turns on as many again when
# an XDP program is attached.
cpus=2
queues=$((2 * cpus))

# add_programs NAME...: with their libraries.
add_programs() {
    local name path
    for name; do
        path=$(command -v "$name")
        install -D "$path" "guest/bin/$name"
        ldd "$path" | grep -o '/[^ ]*' | xargs cp --dereference --parents --target-directory guest
    done
}

# add_modules NAME...: with those that they need, numbered in the order of loading.
add_modules() {
    local image path count=10
    image=$(echo "$kernel"/boot/vmlinuz-*)
    modprobe --dirname "$kernel" --set-version "${image##*/vmlinuz-}" --show-depends --all "$@" |
        awk '$1 == "insmod" && !seen[$2]++ { print $2 }' >modules.txt
    while read -r path; do
        cp "$path" "guest/modules/$((count++))-${path##*/}"
    done <modules.txt
}

make_initramfs() {
    mkdir -p guest/{bin,dev,modules,proc,sys}
    cp "$(command -v busybox)" guest/bin
    ln -s busybox guest/bin/sh
    cp "${here:?}/init.sh" guest/init
    add_modules virtio_pci virtio_net
    (cd guest && find . | busybox cpio -o -H newc) >initramfs 2>cpio.log
}

remove_host() {
    ip netns delete "$host"
}

# The tap holds all that is sent at once, since an emulated guest may be slow to take it.
make_tap() {
    ip netns add "$host"
    at_exit remove_host
    ip -n "$host" tuntap add tap0 mode tap multi_queue vnet_hdr
    ip -n "$host" address add 192.0.2.1/24 dev tap0
    ip -n "$host" address add 2001:db8::1/64 dev tap0 nodad
    ip -n "$host" link set tap0 txqueuelen 10000 up
}

# Prints the guest's output up to its next status, and returns that.
read_answer() {
    local line
    while read -r -t "${patience:?}" -u "$answers" line; do
        [[ ! $line =~ ^status\ ([0-9]+)$ ]] || return "${BASH_REMATCH[1]}"
        echo "$line"
    done
    fail "the guest does not answer"
}

# in_guest SHELL_COMMAND: its standard error goes to console.log.
in_guest() {
    echo "$1" >&"$commands"
    read_answer
}

# The driver can offer zero-copy only if it uses the DMA API, which iommu_platform makes it do.
run_qemu() {
    local card=virtio-net-pci-non-transitional,iommu_platform=on,romfile=
    exec ip netns exec "$host" qemu-system-x86_64 -nodefaults -display none -no-reboot \
        -machine q35,accel=tcg -cpu max -smp "$cpus" -m 1024 \
        -kernel "$kernel"/boot/vmlinuz-* -initrd initramfs \
        -append "console=ttyS0 quiet panic=-1 -- $lifetime" -serial file:console.log -serial stdio \
        -netdev "tap,id=link,ifname=tap0,queues=$queues,script=no,downscript=no" \
        -device "$card,netdev=link,mq=on,vectors=$((2 * queues + 2))" \
        <commands >answers
}

boot_guest() {
    make_initramfs
    make_tap
    mkfifo commands answers
    start qemu run_qemu
    exec {commands}<>commands {answers}<answers
    read_answer
    in_guest 'echo 0 >/proc/sys/net/ipv6/conf/eth0/accept_dad && ip link set eth0 up'
    in_guest 'ip address add 192.0.2.2/24 dev eth0 && ip address add 2001:db8::2/64 dev eth0'
    wait_until in_guest 'grep -qx up /sys/class/net/eth0/operstate'
}

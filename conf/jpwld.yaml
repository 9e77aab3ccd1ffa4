# jpwld's configuration. After a change, run: jpwld --config THIS-FILE --check

# Where jpwl and other clients find the daemon.
socket: /run/jpwld/jpwld.sock
# socket-group: video   # who may use it; under systemd, jpwld.socket says both

# A profile says what a link is like and what may be spent on it. Every key is optional. The
# receiving end goes by latency or playout, feedback and key-file; the protection is the sending
# end's choice.
profiles:
  # Switched Ethernet, which drops a few datagrams in a row when a queue overflows.
  lan:
    overhead: 10%       # the most that is sent on top of the frames themselves
    loss: 0.5%          # up to this loss, 99.9% of frames arrive whole
    worst-loss: 10%     # up to this, the picture softens instead of vanishing
    burst: 2            # datagrams lost in a row, on average
    latency: 20ms       # how long the receiver waits for late datagrams

  # Losses come in runs, and retries below IP make datagrams late.
  wifi:
    overhead: 40%
    loss: 5%
    worst-loss: 50%
    burst: 4
    latency: 150ms
    rate: 100Mbit       # keep this below what the radio really carries
    feedback: on        # at both ends: adapt the FEC to the real loss, and retransmit on NACK
    # key-file: wifi.key  # made by jpwl keygen; the same file at both ends

  # LTE or 5G: the capacity changes by the second, and the modem queues rather than drops.
  cellular:
    overhead: 30%
    loss: 1%
    worst-loss: 30%
    burst: 4
    mtu: 1400           # carriers tunnel their traffic
    feedback: on        # the sender follows the capacity, so no rate is needed
    playout: 260ms      # frames come out evenly, this long after they were published

  # A moving transmitter, whose signal fades for a time. Without a return path, turn feedback off
  # and set rate and relayer: on.
  radio:
    overhead: 50%
    loss: 5%
    worst-loss: 50%
    feedback: on
    playout: 260ms
    fade: 20ms          # the mean outage to ride out, by spreading each frame over playout

  # A satellite or microwave hop with no return path, often inside a tunnel.
  one-way:
    overhead: 50%
    loss: 10%
    worst-loss: 60%
    burst: 4
    mtu: 1400
    latency: 300ms
    rate: 50Mbit
    relayer: on         # split frames of one quality layer; with feedback that is automatic

  # A slow modem for stills, which passes damaged datagrams on.
  radio-modem:
    overhead: 60%
    loss: 5%
    worst-loss: 50%
    ber: 1e-4           # bit errors in the datagrams that do arrive
    mtu: 576
    latency: 3s
    rate: 96kbit
    relayer: on
    sensitivity: measured  # there is time to decode each picture first

# A channel either sends or listens. These two talk to each other, so that a new installation can
# be tried on one machine; put your own addresses in their place.
channels:
  camera:
    send: 127.0.0.1:5004    # IPv6 needs quotes: "[2001:db8::7]:5004"
    profile: lan
    # dscp: af41

  monitor:
    listen: 127.0.0.1:5004  # 0.0.0.0:5004 for every interface
    profile: lan
    # transport: xdp        # in place of udp; it needs the interface
    # interface: eth0
    # busy-poll: on         # with xdp; it takes a whole core while frames arrive

  # A receiver behind NAT calls a sender that waits for it.
  # on-demand: {serve: "0.0.0.0:5006", max-callers: 4}
  # ground: {call: "192.0.2.7:5006"}

  # Two links at once. A host name or a multicast group can stand wherever an address does.
  # uplink:
  #   send:
  #     - {address: "192.0.2.7:5004", interface: wlan0}
  #     - {address: "base.example.net:5004", interface: wwan0}
  #   multipath: duplicate  # or stripe
  #   profile: wifi

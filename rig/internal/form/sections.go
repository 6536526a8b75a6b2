package form

import "strconv"

func sections(protocol, role string) []section {
	top := section{entries: []entry{
		needed("protocol", strconv.Quote(protocol), ""),
		needed("role", strconv.Quote(role), ""),
		optional("name", `"Hall lamp"`, "For the reports. The default is this file's name."),
	}}
	link, reset := serialLink, section{"reset", "How to reset a device on a port. Without one of these, a run ends early if the device dies.", []entry{
		optional("dtr", "true", "Drops DTR for 100 ms, as an Arduino expects."),
		resetCommand,
	}}
	if protocol == "psrt" {
		link, reset = networkLink(role), section{"reset", "How to reset a device at an address. Without it, a run ends early if the device dies.", []entry{resetCommand}}
	}
	all := append([]section{top, link, timing, reset}, ownSections[protocol](role)...)
	return append(all, section{"known_failures", "Requirements that may fail without changing the exit code. The device is still not certified.", []entry{
		optional(exampleRequirement[protocol], `"ticket 41"`, ""),
	}})
}

var exampleRequirement = map[string]string{
	"wbtv": "WBTV-FRM-9", "spserial": "SPS-FRM-7", "superground": "SGC-FLD-7", "tinymqtt": "TMQ-QOS-6", "psrt": "PSRT-FRM-1",
}

var (
	resetCommand = optional("command", `["uhubctl", "-a", "cycle"]`, "A command, which has 30 s to exit 0.")

	builtIn = []entry{
		optional("reference", "true", `The built-in device, with any fault that "wirecert list --faults" shows.`),
		optional("fault", `"NAME"`, ""),
	}

	serialLink = section{"link", "How to reach the device: just one of port, command, firmware and reference.", append(append([]entry{
		optional("port", `"/dev/serial/by-id/usb-YOUR-ADAPTER"`, `A serial port, or "tcp://host:port".`),
		optional("command", `["./node", "{port}"]`, "A program that the rig starts. {port} becomes the path of a pty."),
		optional("firmware", `"node.elf"`, "An AVR binary to emulate: its chip, its clock, how fast that runs, and which USART is the link."),
		optional("mcu", `"atmega328p"`, ""),
		optional("clock_hz", "16000000", ""),
		optional("clock_ppm", "0", ""),
		optional("usart", "0", ""),
	}, builtIn...),
		needed("baud", "9600", "The rate of the link, which is 8-N-1."),
		optional("uart", "false", "false for native USB or an emulator's socket, where there is no baud rate to judge."),
		optional("latency", `"30ms"`, "The longest that a byte takes between the wire and the rig, if the rig's own figure does not fit."),
	)}

	timing = section{"timing", "", []entry{
		needed("boot", `"2s"`, "The longest that the device takes to come up."),
		needed("reply", `"200ms"`, "The longest that it takes to start answering."),
	}}
)

func networkLink(role string) section {
	address, program := "Where the server listens.", "A server that the rig starts. {address} becomes a free port on loopback."
	if role == "client" {
		address, program = "Where the rig listens for the client.", "A client that the rig starts. {address} becomes where the rig listens."
	}
	return section{"link", "How to reach the device: just one of address, command and reference.", append(append([]entry{
		optional("address", `"127.0.0.1:2873"`, address),
		optional("command", `["./`+role+`", "{address}"]`, program),
	}, builtIn...), optional("latency", `"30ms"`, "The longest that a byte takes over the network, if the rig's own figure does not fit."))}
}

// probe is the section for firmware without the test application.
func probe(first ...entry) section {
	return section{"probe", "Only for firmware without the test application: one message that it answers, and its answer.\nThat finds faults, but cannot earn a certificate.", append(first,
		optional("send_data", `"level?"`, "What to send, as text or as hex."),
		optional("send_hex", `"01 ff"`, ""),
		optional("expect_data", `"level="`, "How the answer starts, as text or as hex."),
		optional("expect_hex", `"01"`, ""),
	)}
}

var ownSections = map[string]func(role string) []section{
	"wbtv": func(string) []section {
		return []section{{"wbtv", "The test application returns a message for wc/echo on wc/back, and answers wc/time with a TIME.", []entry{
			needed("medium", `"bus"`, `"bus" for a shared wire, or "duplex" for a wire each way, where backoff does not apply.`),
			needed("checksum_order", `"fast-first"`, `"fast-first", as the protocol author's code has it, or "slow-first".`),
			needed("max_message", "64", `The most bytes between "!" and the newline, unescaped, with the checksum.`),
			needed("segments", "true", "false if it handles one segment only."),
			needed("time", `"none"`, `"none", "follower" if TIME sets its clock, or "source" if it has a reference clock.`),
			optional("backoff", `["1ms", "4ms"]`, "On a bus: the range of its first wait. Below 9600 baud the default stretches with the bit time."),
			optional("cease_bytes", "1", "On a bus: how many more bytes may start after one that collided."),
		}}, probe(
			optional("send_channel", `"hall/lamp/get"`, "The channels of the message and of the answer."),
			optional("expect_channel", `"hall/lamp/state"`, ""),
		)}
	},

	"spserial": func(string) []section {
		return []section{{"spserial", "The subport of each role of the test application, 0 to 255. Leave out those that the device lacks.", []entry{
			needed("pair", "1", "PAIR: sends each message back."),
			optional("rep", "2", "REP: answers each request with the same body."),
			optional("sub", "3", `SUB and PUB: what it takes on sub, subscribed to "wc", it publishes on pub.`),
			optional("pub", "4", ""),
			optional("req", "5", "REQ: a PAIR message on req_trigger becomes a request on req, and the reply comes back on req_trigger."),
			optional("req_trigger", "6", ""),
			optional("req_resend", `"500ms"`, "How long its REQ waits before it asks again. Leave it out for never."),
			needed("max_message", "512", "The most bytes of header and payload, unescaped."),
		}}, probe(
			optional("send_subport", "2", `The subports of the message and of the answer, and the rig's role: "pair", "pub" or "req".`),
			optional("expect_subport", "2", ""),
			optional("send_type", `"req"`, ""),
		)}
	},

	"superground": func(string) []section {
		return []section{{"superground", `The test application answers a body that starts with "?", with "=" in its place.`, []entry{
			needed("address", "0x1A2B3C4D", "The device's own address, which cannot be 0."),
			optional("node_name", `"C2-Kitchen"`, "What it answers to a discovery. Leave it out for any name."),
			needed("byte_order", `"big"`, `"big", or "little" as a micro:bit lays out a struct.`),
			needed("flag_order", `"msb-first"`, `"msb-first" if 8 is the flag for a micro:bit, or "lsb-first" if 1 is.`),
			needed("hash_seed", "0", "The seed of MurmurHash3."),
			needed("max_body", "200", "The longest body that it takes."),
			needed("echo", "true", "false if it lacks the test application."),
		}}, probe()}
	},

	"tinymqtt": func(role string) []section {
		entries := []entry{
			needed("link_acks", "true", "false if the port is a radio bridge, such as TinyOS's BaseStation."),
			needed("resend_interval", `"16ms"`, "The least time between resends."),
			needed("resend_buffer", "160", "How many unacknowledged messages it keeps."),
		}
		if role == "node" {
			entries = append(entries,
				optional("node_id", "2", "0 to 7, one below its address. Leave it out to have it learnt from the node."),
				needed("timeout", `"2s"`, "How often it repeats CONNECT and SUBSCRIBE."),
				needed("sensor_period", `"3s"`, "How often it publishes."),
				needed("publish_qos", "1", "The QoS of what it publishes: 0 or 1."),
			)
		}
		return []section{{"tinymqtt", "No test application is needed.", entries}}
	},

	"psrt": func(role string) []section {
		entries := []entry{
			needed("timeout", `"5s"`, "How long a control socket may stay silent, as the "+role+" is configured."),
			needed("max_message", "1000000", "The most bytes in a message, without its topic."),
			needed("anonymous", "true", "Whether a login with no name is taken."),
			optional("login", `"tester"`, "An account, with its password or the environment variable that holds it. No report shows the password."),
			optional("password", `"secret"`, ""),
			optional("password_env", `"PSRT_PASSWORD"`, ""),
			needed("tls", "false", "Whether both sockets can run over STARTTLS."),
		}
		if role == "client" {
			return []section{{"psrt", "The test application subscribes to wc/echo/#, and publishes what comes on wc/echo/X to wc/back/X.", append(entries,
				optional("tls_cert", `"rig.pem"`, "With tls: the certificate and key that the rig serves with."),
				optional("tls_key", `"rig.key"`, ""),
			)}}
		}
		return []section{{"psrt", "No test application is needed. The rig uses topics under wc/.", append(entries,
			optional("tls_ca", `"ca.pem"`, "With tls: the authority that signed the server's certificate."),
			needed("udp", `"none"`, `The layout of the datagrams that it takes at the same address: "none", "0.1.8" or "typed".`),
			optional("denied_topic", `"private/x"`, "With login: a topic that the account may neither publish nor subscribe to."),
			optional("replication", "true", "With login: the account may replicate."),
		)}}
	},
}

package devicefile

import (
	"net"
	"strconv"
)

// NetworkDevice is [File.Device] for a protocol that runs over sockets.
func (f *File) NetworkDevice(requirementIDs []string) Device {
	return f.device(requirementIDs, (*Device).readNetworkLink)
}

func (d *Device) readNetworkLink(t *Table) {
	d.Link = Link{
		Address:   t.String("address", ""),
		Command:   t.command("command", `["./server", "{address}"]`),
		Reference: t.Bool("reference", false),
	}
	const advice = `write one of address = "127.0.0.1:2873", command = ["./server", "{address}"] and reference = true under [link]`
	switch way := chosenWay(t, advice); {
	case way == "port" || way == "firmware":
		t.Problem(way, "this protocol runs over sockets: %s", advice)
	case way == "address" && t.values["address"] == d.Link.Address && !isAddress(d.Link.Address):
		t.wrong("address", `"host:port", such as "127.0.0.1:2873"`)
	case d.Link.Command != nil && !mentions(d.Link.Command, "{address}"):
		t.Problem("command", `the program is never told where to talk: put "{address}" in an argument, and it becomes a free 127.0.0.1:port`)
	}
	for _, key := range []string{"baud", "uart", "latency"} {
		if _, given := t.values[key]; given && t.Has(key) {
			t.Problem(key, "this is for a serial link: leave it out")
		}
	}
}

func isAddress(text string) bool {
	host, port, err := net.SplitHostPort(text)
	number, portErr := strconv.ParseUint(port, 10, 16)
	return err == nil && portErr == nil && host != "" && number != 0
}

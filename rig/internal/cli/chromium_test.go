package cli

import (
	"bufio"
	"encoding/json"
	"errors"
	"net/url"
	"os"
	"os/exec"
	"testing"
	"time"
)

// browserPatience is how long Chromium has for any one step, on a busy machine.
const browserPatience = 2 * time.Minute

type params = map[string]any

// chromium is one tab of a headless browser, driven by the DevTools protocol over a pair of pipes.
type chromium struct {
	t        *testing.T
	commands *os.File
	replies  *os.File
	reader   *bufio.Reader
	session  string
	calls    int

	// These are since the page was opened.
	loaded               bool
	requests, complaints []string
}

func startChromium(t *testing.T) *chromium {
	args := []string{
		"--headless", "--remote-debugging-pipe", "--user-data-dir=" + t.TempDir(), "--disable-gpu", "--hide-scrollbars", "--no-first-run",
		"--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic", "--disable-dev-shm-usage", "--disable-lcd-text",
		"--host-resolver-rules=MAP * ~NOTFOUND", "--no-proxy-server",
	}
	if os.Geteuid() == 0 { // it will not start as root otherwise
		args = append(args, "--no-sandbox")
	}
	in, commands, inErr := os.Pipe()
	replies, out, outErr := os.Pipe()
	browser := exec.Command("chromium", append(args, "about:blank")...)
	browser.ExtraFiles = []*os.File{in, out}
	if err := errors.Join(inErr, outErr, browser.Start(), in.Close(), out.Close()); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_, _ = commands.WriteString(`{"id":0,"method":"Browser.close"}` + "\x00")
		defer time.AfterFunc(browserPatience, func() { _ = browser.Process.Kill() }).Stop()
		_, _, _ = browser.Wait(), commands.Close(), replies.Close()
	})
	c := &chromium{t: t, commands: commands, replies: replies, reader: bufio.NewReader(replies)}
	var tab struct{ TargetID, SessionID string }
	c.call("Target.createTarget", params{"url": "about:blank"}, &tab)
	c.call("Target.attachToTarget", params{"targetId": tab.TargetID, "flatten": true}, &tab)
	c.session = tab.SessionID
	for _, domain := range []string{"Page", "Network", "Log"} {
		c.call(domain+".enable", params{}, nil)
	}
	return c
}

type devToolsMessage struct {
	ID            int
	Method        string
	Result, Error json.RawMessage
	Params        struct {
		Request struct{ URL string }
		Entry   struct{ Text string }
	}
}

func (c *chromium) receive() (m devToolsMessage) {
	c.t.Helper()
	_ = c.replies.SetReadDeadline(time.Now().Add(browserPatience)) // a pipe has them wherever this runs
	text, err := c.reader.ReadBytes(0)
	if err != nil || json.Unmarshal(text[:len(text)-1], &m) != nil || m.Error != nil {
		c.t.Fatalf("Chromium said %.300q: %v", text, err)
	}
	switch m.Method {
	case "Page.loadEventFired":
		c.loaded = true
	case "Network.requestWillBeSent":
		c.requests = append(c.requests, m.Params.Request.URL)
	case "Log.entryAdded":
		c.complaints = append(c.complaints, m.Params.Entry.Text)
	}
	return m
}

func (c *chromium) call(method string, with params, result any) {
	c.t.Helper()
	c.calls++
	command := params{"id": c.calls, "method": method, "params": with}
	if c.session != "" {
		command["sessionId"] = c.session
	}
	text, _ := json.Marshal(command)
	if _, err := c.commands.Write(append(text, 0)); err != nil {
		c.t.Fatal(err)
	}
	m := c.receive()
	for m.ID != c.calls {
		m = c.receive()
	}
	if result != nil && json.Unmarshal(m.Result, result) != nil {
		c.t.Fatalf("%s gave %.300s", method, m.Result)
	}
}

func (c *chromium) open(path string) {
	c.t.Helper()
	c.loaded, c.requests, c.complaints = false, nil, nil
	c.call("Page.navigate", params{"url": (&url.URL{Scheme: "file", Path: path}).String()}, nil)
	for !c.loaded {
		c.receive()
	}
}

func (c *chromium) resize(width int) {
	c.call("Emulation.setDeviceMetricsOverride", params{"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": false}, nil)
}

// evaluate runs JavaScript as the console does, which a page's policy does not govern.
func evaluate[T any](c *chromium, expression string) T {
	c.t.Helper()
	var reply struct {
		Result           struct{ Value T }
		ExceptionDetails json.RawMessage
	}
	if c.call("Runtime.evaluate", params{"expression": expression, "returnByValue": true}, &reply); reply.ExceptionDetails != nil {
		c.t.Fatalf("%s threw %s", expression, reply.ExceptionDetails)
	}
	return reply.Result.Value
}

// screenshot is a PNG of the page down to the bottom of an element.
func (c *chromium) screenshot(downTo string) []byte {
	size := evaluate[[2]float64](c, `[innerWidth, document.querySelector("`+downTo+`").getBoundingClientRect().bottom + scrollY + 12]`)
	var shot struct{ Data []byte }
	c.call("Page.captureScreenshot", params{"captureBeyondViewport": true, "clip": params{"x": 0, "y": 0, "width": size[0], "height": size[1], "scale": 1}}, &shot)
	return shot.Data
}

func (c *chromium) print() []byte {
	var pdf struct{ Data []byte }
	c.call("Page.printToPDF", params{"paperWidth": 8.27, "paperHeight": 11.69, "preferCSSPageSize": true}, &pdf)
	return pdf.Data
}

//go:build real

// Package console drives the console in Chromium.
package console

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/permsync/permsync/e2e/real/install"
)

// hangLimit is there to name a hang, not to time anything.
const hangLimit = 2 * time.Minute

var chromium = sync.OnceValues(func() (string, error) {
	if path, err := exec.LookPath("chromium"); err == nil {
		return path, nil
	}
	// Chromium needs too many libraries to be merely unpacked.
	_ = os.Setenv("DEBIAN_FRONTEND", "noninteractive")
	_ = install.Run("", "apt-get", "update") // if the lists cannot be had, the next step says so
	if err := install.Run("", "apt-get", "install", "--yes", "--no-install-recommends", "chromium"); err != nil {
		return "", fmt.Errorf("put chromium on PATH, or run as root to have it installed: %w", err)
	}
	return exec.LookPath("chromium")
})

// browser fails the test on any exception in a script, and on anything that the content security policy blocks.
type browser struct {
	t   *testing.T
	ctx context.Context
}

func newBrowser(t *testing.T) *browser {
	t.Helper()
	path, err := chromium()
	if err != nil {
		t.Fatal(err)
	}
	ctx, stop := chromedp.NewExecAllocator(context.Background(), append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(path), chromedp.DisableGPU, chromedp.WindowSize(1280, 900),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))...)
	ctx, _ = chromedp.NewContext(ctx)
	var listening sync.WaitGroup
	t.Cleanup(func() {
		stop()
		listening.Wait()
	})
	if err := chromedp.Do(ctx); err != nil {
		t.Fatal(err)
	}
	messages := chromedp.Console(ctx)
	listening.Go(func() {
		for message, err := range messages {
			if err != nil {
				return // the browser has been closed
			}
			if message.IsException() || message.Type == chromedp.ConsoleError && message.Source != "network" {
				t.Errorf("the browser reports %s", message)
			}
		}
	})
	return &browser{t, ctx}
}

func run[T any](b *browser, action chromedp.Action[T]) T {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, hangLimit)
	defer cancel()
	result, err := chromedp.Run(ctx, action)
	if err != nil {
		text, _ := chromedp.Run(b.ctx, chromedp.Evaluate[string]("location.pathname + '\\n' + document.body.innerText"))
		b.t.Fatalf("%v, at %s", err, text)
	}
	return result
}

// load does something that leads to another page, and expects that page's status.
func (b *browser) load(status int64, action chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	run(b, chromedp.Func(func(ctx context.Context, _ *chromedp.Target) error {
		response, err := chromedp.RunResponse(ctx, action)
		if err == nil && response.Status != status {
			err = fmt.Errorf("status %d, want %d", response.Status, status)
		}
		return err
	}))
}

func (b *browser) open(status int64, url string) {
	b.t.Helper()
	b.load(status, chromedp.Navigate(url))
}

func control(label string) chromedp.JSPath {
	return chromedp.JSPath(fmt.Sprintf(`[...document.querySelectorAll("a, button")].find((e) => e.textContent.trim().startsWith(%q))`, label))
}

// click follows the first link or button whose label starts so.
func (b *browser) click(label string) {
	b.t.Helper()
	b.load(200, chromedp.Click(control(label)))
}

// enter types into the input that has the focus, and presses Enter.
func (b *browser) enter(status int64, keys string) {
	b.t.Helper()
	b.write(keys)
	b.load(status, chromedp.KeyEvent(kb.Enter))
}

func (b *browser) write(keys string) {
	b.t.Helper()
	b.until(`document.activeElement.matches("input")`)
	run(b, chromedp.KeyEvent(keys))
}

// pressSlash is not a KeyEvent, which types its character even if the page has taken the key.
func (b *browser) pressSlash() {
	b.t.Helper()
	if _, err := chromedp.Call(b.ctx, input.DispatchKeyEvent, input.DispatchKeyEventParams{Type: "keyDown", Key: "/", Text: "/"}); err != nil {
		b.t.Fatal(err)
	}
}

func (b *browser) text(selector string) string {
	b.t.Helper()
	return run(b, chromedp.Evaluate[string](fmt.Sprintf(`document.querySelector(%q)?.innerText ?? ""`, selector)))
}

// await waits until an element shows each text. Nothing but the page's own script reloads it.
func (b *browser) await(selector string, texts ...string) {
	b.t.Helper()
	for _, text := range texts {
		b.until(fmt.Sprintf(`document.querySelector(%q)?.innerText.includes(%q)`, selector, text))
	}
}

func (b *browser) until(condition string) {
	b.t.Helper()
	run(b, chromedp.Func(func(ctx context.Context, _ *chromedp.Target) error {
		for {
			met, err := chromedp.Run(ctx, chromedp.Evaluate[bool]("Boolean("+condition+")"))
			if met {
				return nil
			} else if ctx.Err() != nil {
				return fmt.Errorf("waiting for %s: %w", condition, errors.Join(err, ctx.Err()))
			}
			<-time.After(100 * time.Millisecond)
		}
	}))
}

func (b *browser) lacks(selector, text string) {
	b.t.Helper()
	if shown := b.text(selector); shown == "" || strings.Contains(shown, text) {
		b.t.Fatalf("%s should be there without %q, and shows:\n%s", selector, text, shown)
	}
}

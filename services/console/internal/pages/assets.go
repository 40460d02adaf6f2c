package pages

import (
	"crypto/sha256"
	"embed"
	"encoding/hex"
	"path"
	"sync"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/services/console/internal/web"
)

//go:embed static
var assetFiles embed.FS

// Windows takes its types from the registry, which may call a script plain text.
var assetTypes = map[string]string{".css": "text/css; charset=utf-8", ".js": "text/javascript; charset=utf-8", ".svg": "image/svg+xml"}

// assetVersion changes with any asset, which lets browsers keep them for good.
var assetVersion = sync.OnceValue(func() string {
	hash := sha256.New()
	entries, _ := assetFiles.ReadDir("static") // embedded files cannot fail
	for _, entry := range entries {
		data, _ := assetFiles.ReadFile("static/" + entry.Name())
		hash.Write(data)
	}
	return hex.EncodeToString(hash.Sum(nil)[:6])
})

func assetPath(name string) string { return "/static/" + name + "?v=" + assetVersion() }

func serveAsset(c *web.Call) error {
	data, err := assetFiles.ReadFile("static/" + c.ID())
	if err != nil {
		return bus.Errorf(bus.CodeNotFound, "there is no such file")
	}
	c.Writer.Header().Set("Content-Type", assetTypes[path.Ext(c.ID())])
	if c.Text("v") == assetVersion() {
		c.Writer.Header().Set("Cache-Control", "public, max-age=31536000, immutable")
	}
	_, _ = c.Writer.Write(data) // the browser has gone
	return nil
}

package account

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"net/http"
	"time"

	"github.com/keystile/keystile/httpbind"
	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/sdk"
)

// newScript serves account.mjs as httpbind serves the SDK: to any origin, and checked by caches before each use.
func newScript() http.Handler {
	script := sdk.AccountModule()
	etag := fmt.Sprintf(`"%x"`, sha256.Sum256(script))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method != http.MethodGet && r.Method != http.MethodHead {
			w.Header().Set("Allow", "GET, HEAD")
			httpbind.WriteError(w, reject.New(reject.MethodNotAllowed, "this route takes GET, HEAD"))
			return
		}
		w.Header().Set("Content-Type", "text/javascript; charset=utf-8")
		w.Header().Set("Cache-Control", "no-cache")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Access-Control-Allow-Origin", "*")
		w.Header().Set("ETag", etag)
		http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(script))
	})
}

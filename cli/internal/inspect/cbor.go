package inspect

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/internal/wire/cbor"
)

// A vocabulary says what the keys of a CBOR structure mean. The zero value knows none.
type vocabulary struct {
	// labels name integer keys.
	labels map[int64]string
	// structures show the byte strings under a key.
	structures map[string]func(*printer, []byte)
}

// A cborWalk shows the items of one structure as it reads them.
type cborWalk struct {
	*printer
	vocabulary
	r    cbor.Reader
	data []byte
}

// cborMap shows a whole map, and reports whether it is well-formed.
func (p *printer) cborMap(data []byte, v vocabulary) bool {
	w := cborWalk{p, v, cbor.NewReader(data), data}
	w.members()
	return p.ended(w.r.End(), data)
}

func (w *cborWalk) members() {
	for key := range w.r.Map {
		name := key.String()
		if text := key.Text(); text != nil {
			name = labelOf(text)
		} else if n, ok := key.Int(); ok && w.labels[n] != "" {
			w.item(w.labels[n], fmt.Sprintf("%s (%d)", w.labels[n], n))
			continue
		}
		w.item(name, name)
	}
}

// item shows the next item, which stands under the key name, directly or in an array.
func (w *cborWalk) item(name, label string) {
	switch w.r.Peek() {
	case cbor.Map:
		w.group(label, w.members)
	case cbor.Array:
		w.group(label, func() {
			for i := range w.r.Array {
				w.item(name, fmt.Sprintf("%s[%d]", shorten(label), i))
			}
		})
	case cbor.Bytes:
		w.bytes(name, label)
	case cbor.Text:
		if text := w.r.Text(); text != nil {
			w.line("%s: %+q", label, text)
		}
	default:
		if raw := w.r.Raw(); raw != nil {
			w.line("%s: %s", label, scalar(name, raw))
		}
	}
}

func (w *cborWalk) bytes(name, label string) {
	content := w.r.Bytes()
	if content == nil {
		// A paste that was cut short mostly ends in authData, and its start is worth seeing.
		stop := w.r.End()
		if !strings.Contains(stop.Problem, "ends early") {
			return
		}
		content, label = w.data[stop.At:], label+", what is left of it"
	}
	if show := w.structures[name]; show != nil {
		w.within(label, content, show)
	} else {
		w.hex(label, content)
	}
}

var (
	simpleValues = map[string]string{"\xf4": "false", "\xf5": "true", "\xf6": "null", "\xf7": "undefined"}
	// numberNames are from the COSE registries.
	numberNames = map[string]map[int64]string{
		"kty": {1: "OKP", 2: "EC2", 3: "RSA", 7: "AKP"},
		"crv": {1: "P-256", 2: "P-384", 3: "P-521", 6: "Ed25519", 7: "Ed448", 8: "secp256k1"},
	}
)

func scalar(name string, raw []byte) string {
	r := cbor.NewReader(raw)
	n := r.Int()
	if r.End() != nil {
		return cmp.Or(simpleValues[string(raw)], fmt.Sprintf("CBOR %x", raw))
	}
	number, meaning := strconv.FormatInt(n, 10), numberNames[name][n]
	if name == "alg" {
		meaning = cose.Algorithm(n).String()
	}
	if meaning == "" || meaning == number {
		return number
	}
	return number + " (" + meaning + ")"
}

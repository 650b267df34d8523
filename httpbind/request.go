package httpbind

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"net/http"

	"github.com/keystile/keystile/internal/wire/jsonr"
	"github.com/keystile/keystile/reject"
)

// maxBody leaves room for the largest response that the verifier takes, and what surrounds it.
const maxBody = 257 << 10

var errBodyTooLarge = reject.New(reject.TooLarge, "the request is too large: a response may have at most 256 KiB")

// A request is the body of any of the four ceremony routes.
type request struct {
	ticket, username, rpID, ceremony string
	credential                       []byte // JSON, as it came.
}

// readRequest returns the body's members. With an error it still returns the ceremony, if one can be
// made out, so that the attempt can spend it.
func readRequest(w http.ResponseWriter, r *http.Request) (request, error) {
	if r.ContentLength > maxBody {
		return request{}, errBodyTooLarge
	}
	// The declared length is only a hint, and buys little before the bytes have come.
	body := bytes.NewBuffer(make([]byte, 0, min(max(r.ContentLength, 0), 4<<10)+bytes.MinRead))
	_, err := io.Copy(body, http.MaxBytesReader(w, r.Body, maxBody))
	if _, over := errors.AsType[*http.MaxBytesError](err); over {
		return request{}, errBodyTooLarge
	}
	if err != nil {
		return request{}, reject.New(reject.RequestMalformed, "the request's body broke off")
	}
	in, err := parseRequest(body.Bytes())
	if err != nil {
		return request{ceremony: salvageCeremony(in, body.Bytes())}, err
	}
	return in, nil
}

func parseRequest(body []byte) (request, error) {
	var in request
	r := jsonr.NewReader(body)
	for name := range r.Object {
		if r.Peek() == jsonr.Null { // Clients spell an absent member either way.
			continue
		}
		switch string(name) {
		case "ticket":
			in.ticket = string(r.Text())
		case "username":
			in.username = string(r.Text())
		case "rpId":
			in.rpID = string(r.Text())
		case "ceremony":
			in.ceremony = string(r.Text())
		case "credential":
			in.credential = r.Raw()
		}
	}
	if err := r.End(); err != nil {
		return in, err.Refusal(reject.RequestMalformed, "the request")
	}
	return in, nil
}

// salvageCeremony looks for a ceremony beyond the fault at which the strict reader stopped.
func salvageCeremony(in request, body []byte) string {
	if in.ceremony != "" {
		return in.ceremony
	}
	var lenient struct{ Ceremony string }
	_ = json.Unmarshal(body, &lenient) // If it is not JSON at all, there is none.
	return lenient.Ceremony
}

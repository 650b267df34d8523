package jsonapi

import (
	"crypto/sha256"
	"crypto/subtle"
	"net/http"
	"slices"
	"strings"

	"github.com/keystile/keystile/reject"
)

// The codes that only the server's APIs answer with.
const (
	Unauthorized reject.Code = "unauthorized"
	APIOff       reject.Code = "api_off"
)

// Matches compares a key in constant time, whatever its length. Nothing matches a key that is not set.
func Matches(given, key string) bool {
	a, b := sha256.Sum256([]byte(given)), sha256.Sum256([]byte(key))
	return subtle.ConstantTimeCompare(a[:], b[:]) == 1 && key != ""
}

// Off answers for an API whose key, which the variable gives, is not set.
func Off(variable string) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		Fail(w, http.StatusNotFound, APIOff, "this is off until the server is started with "+variable)
	})
}

// Guard lets through the requests that bear one of the keys. With none set, it is [Off].
func Guard(next http.Handler, variable string, keys ...string) http.Handler {
	if strings.Join(keys, "") == "" {
		return Off(variable)
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		scheme, given, _ := strings.Cut(r.Header.Get("Authorization"), " ")
		given = strings.TrimLeft(given, " ")
		isKey := slices.ContainsFunc(keys, func(key string) bool { return Matches(given, key) })
		if !strings.EqualFold(scheme, "Bearer") || !isKey {
			w.Header().Set("WWW-Authenticate", "Bearer")
			Fail(w, http.StatusUnauthorized, Unauthorized,
				"send the header Authorization: Bearer KEY, with the key in "+variable)
			return
		}
		next.ServeHTTP(w, r)
	})
}

package storetest

import (
	"strconv"

	"github.com/keystile/keystile/store"
)

var handleChecks = []check[*fixture]{
	{"a passkey keeps its own handle", checkHandles},
	{"a sign-in that counts fixes an unknown handle", checkUnknownHandle},
	{"of racing handles one is fixed", repeated(raceForHandle)},
}

func checkHandles(f *fixture) {
	own, unknown := f.record("ada", "own"), f.record("ada", "unknown")
	own.Handle, unknown.HandleUnknown = append(randomBytes(store.MaxUserID-2), 0xff, 0), true
	f.holds(f.insert(own), f.insert(unknown))
	f.lacksUser(string(own.Handle))
	to := account("ada", "lovelace")
	expect(f, "Rename", f.store.Rename(f.Context(), f.rpID, to), nil)
	for _, r := range []*store.Record{&own, &unknown} {
		r.Owner, r.Label = to, "label"
		expect(f, "SetLabel", f.store.SetLabel(f.Context(), ref(*r), r.Label), nil)
		expect(f, "Use without a handle", f.store.Use(f.Context(), f.usage(r, 1)), nil)
	}
	f.holds(own, unknown)
	f.same("All", f.all(), []store.Record{own, unknown})
}

func (f *fixture) addUnknown(user string, count uint32) store.Record {
	f.Helper()
	r := f.record(user, user)
	r.HandleUnknown, r.SignCount = true, count
	return f.insert(r)
}

// needUsageHandle skips the check for a store from before Usage.Handle, which has its own Use and
// ignores that field. A store that records removals is not that old.
func (f *fixture) needUsageHandle() {
	f.Helper()
	r := f.addUnknown("trial", 0)
	u := f.usage(&r, 0)
	u.Handle = []byte("handle")
	expect(f, "Use with a first handle", f.store.Use(f.Context(), u), nil)
	got, err := f.store.Get(f.Context(), f.rpID, r.ID)
	expect(f, "Get", err, nil)
	if _, recent := f.store.(store.Removals); got.HandleUnknown && !recent {
		f.Skip("Use ignores Usage.Handle, so an imported passkey's unknown handle stays unknown")
	}
}

func checkUnknownHandle(f *fixture) {
	f.needUsageHandle()
	for user, handle := range map[string]string{"ada": "\x00\xffown", "bob": "bob"} {
		r := f.addUnknown(user, 5)
		for _, step := range []struct {
			handle string
			count  uint32
			want   error
		}{
			{"other", 5, store.ErrStaleCounter},
			{string(randomBytes(store.MaxUserID + 1)), 6, store.ErrInvalid},
			{handle, 6, nil},
			{"other", 7, store.ErrHandleMismatch},
			{"other", 6, store.ErrHandleMismatch},
			{"ada", 7, store.ErrHandleMismatch},
			{handle, 7, nil},
		} {
			after := r
			u := f.usage(&after, step.count)
			u.Handle = []byte(step.handle)
			expect(f, "Use with the handle "+strconv.Quote(step.handle), f.store.Use(f.Context(), u), step.want)
			if step.want == nil {
				r = after
				r.Handle, r.HandleUnknown = []byte(handle), false
			}
			clear(u.Handle)
			f.holds(r)
		}
	}
}

func raceForHandle(f *fixture) {
	f.needUsageHandle()
	r := f.addUnknown("ada", 0)
	usage := f.usage(&r, 0)
	winner := soleWinner(f, func(i int) error {
		u := usage
		u.Handle = []byte{byte(i)}
		return f.store.Use(f.Context(), u)
	}, store.ErrHandleMismatch)
	r.Handle, r.HandleUnknown = []byte{byte(winner)}, false
	f.holds(r)
}

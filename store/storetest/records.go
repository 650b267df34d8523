package storetest

import (
	"bytes"
	"context"
	"math"
	"slices"
	"strings"

	"github.com/keystile/keystile/authdata"
	"github.com/keystile/keystile/store"
)

var recordChecks = []check[*fixture]{
	{"every field comes back", checkFields},
	{"unknown stays apart from false", checkFlags},
	{"the largest values come back whole", checkLargest},
	{"values past the limits are refused", checkLimits},
	{"look-alike values are distinct", checkLookAlikes},
	{"an insert never replaces", checkInsertOnly},
	{"RP IDs are separate", checkScope},
	{"no memory is shared with callers", checkAliasing},
	{"All yields each record once", checkAll},
	{"the secret is made once", checkSecret},
	{"a cancelled call is a fault and changes nothing", checkCancelled},
}

func (f *fixture) fullRecord(user, id string) store.Record {
	r := f.record(user, id)
	r.Owner.Name, r.Owner.DisplayName = " Ada'); --\x00 ", "艾达 🔑 <b>"
	r.SignCount, r.Transports = 7, []string{"usb", "cable", "a,b", "", "usb"}
	r.AAGUID = authdata.AAGUID(randomBytes(16))
	r.UserVerified, r.BackupEligible, r.BackedUp, r.Discoverable = store.Yes, store.Yes, store.No, store.Yes
	r.AppID, r.Label, r.Model = "https://example.org/app-id.json", "Work \"key\" 🔐\\", "Model 5"
	r.Attestation = store.Attestation{
		Format: "packed", Type: "basic", Trusted: true, Object: randomBytes(900), ClientDataJSON: randomBytes(90),
	}
	r.LastUsedAt = f.now()
	return r
}

func checkFields(f *fixture) {
	f.holds(f.insert(f.fullRecord("ada", "full")))
	bare := store.Record{RPID: f.rpID, ID: []byte{0}, Owner: store.Account{ID: "\x00", Name: "b", NameKey: "b"}, PublicKey: []byte{0}}
	f.made[bare.Owner.ID] = true
	f.holds(f.insert(bare))
}

func checkFlags(f *fixture) {
	var want []store.Record
	for i, flag := range []store.Flag{store.Unknown, store.No, store.Yes} {
		r := f.record("ada", string(rune('a'+i)))
		r.UserVerified, r.BackupEligible, r.BackedUp, r.Discoverable = flag, flag, flag, flag
		want = append(want, f.insert(r))
	}
	f.holds(want...)
}

// checkLargest uses values that differ only at the end, which an index on a prefix would confuse.
func checkLargest(f *fixture) {
	f = fixtureAt(f.TB, f.store, strings.Repeat("a", 253-len(f.rpID))+f.rpID)
	id, user := string(randomBytes(authdata.MaxCredentialID-1)), "\xff\x00"+string(randomBytes(store.MaxUserID-3))
	var all []store.Record
	for _, last := range []string{"0", "1"} {
		r := f.record(user+last, id+last)
		text := strings.Repeat("🔑", store.MaxName/4)
		r.Owner.Name, r.Owner.DisplayName, r.Label, r.Owner.NameKey = text, text, text, strings.Repeat("k", 2047)+last
		r.SignCount, r.PublicKey = math.MaxUint32, randomBytes(70<<10)
		r.Attestation.Object, r.Attestation.ClientDataJSON = randomBytes(256<<10), randomBytes(70<<10)
		all = append(all, f.insert(r))
	}
	for _, r := range all {
		f.holds(r)
	}
	f.lacksPasskey([]byte(id))
	f.lacksPasskey([]byte(id + "0 and more"))
	f.lacksUser(user + "0 and more")
}

func checkLimits(f *fixture) {
	long := strings.Repeat("x", store.MaxName+1)
	for name, spoil := range map[string]func(*store.Record){
		"a credential ID of 1024 bytes": func(r *store.Record) { r.ID = randomBytes(authdata.MaxCredentialID + 1) },
		"no credential ID":              func(r *store.Record) { r.ID = nil },
		"a user ID of 65 bytes":         func(r *store.Record) { r.Owner.ID = long[:store.MaxUserID+1] },
		"no user ID":                    func(r *store.Record) { r.Owner.ID = "" },
		"a name of 257 bytes":           func(r *store.Record) { r.Owner.Name = long },
		"no name key":                   func(r *store.Record) { r.Owner.NameKey = "" },
		"no public key":                 func(r *store.Record) { r.PublicKey = nil },
	} {
		r := f.record("ada", "key")
		spoil(&r)
		expect(f, "Insert with "+name, f.tryInsert(r), store.ErrInvalid)
	}
	f.lacksPasskey(nil)
	r := f.add("ada", "key")
	f.lacksName("")
	expect(f, "SetLabel with 257 bytes", f.store.SetLabel(f.Context(), ref(r), long), store.ErrInvalid)
	expect(f, "Rename with 257 bytes", f.store.Rename(f.Context(), f.rpID, account("ada", long)), store.ErrInvalid)
	f.holds(r)
}

// checkLookAlikes uses each value as a credential ID, a user ID and a name key. They are equal to a
// collation, a padded column, a C string, a pattern, a path, or base64 compared without case.
func checkLookAlikes(f *fixture) {
	values := []string{
		"ada", "Ada", "ADA", "ada ", " ada", "ada\x00", "ada\x00x", "adá", "ada\u0301",
		"ad_", "a%", "../ada", "1", "01", "\x00\x00\x00", "\x00\x00\x1a",
	}
	var all []store.Record
	for _, value := range values {
		f.lacksPasskey([]byte(value))
		f.lacksUser(value)
		f.lacksName(value)
		all = append(all, f.add(value, value))
	}
	for _, binary := range []string{"\xfe", "\xff"} { // Neither is text; both would become U+FFFD.
		r := f.record(binary, binary)
		r.Owner = account(binary, string(rune(binary[0])))
		all = append(all, f.insert(r))
	}
	expect(f, "DeleteAccount", f.store.DeleteAccount(f.Context(), f.rpID, "ada"), nil)
	for _, r := range all[1:] {
		f.holds(r)
	}
}

func checkInsertOnly(f *fixture) {
	ada, bob := f.add("ada", "key"), f.add("bob", "other")
	for _, user := range []string{"ada", "bob", "eve"} {
		in := store.Insertion{Record: f.record(user, "key"), NewAccount: true, MaxPasskeys: 1}
		expect(f, "Insert of a used ID, against other rules too", f.store.Insert(f.Context(), in), store.ErrDuplicate)
		expect(f, "Insert of a used ID", f.tryInsert(in.Record), store.ErrDuplicate)
	}
	f.holds(ada)
	f.holds(bob)
	f.lacksUser("eve")
	f.lacksName("eve")
}

func checkScope(f *fixture) {
	here := f.add("ada", "key")
	for _, rpID := range []string{"sub." + f.rpID, strings.ToUpper(f.rpID)} {
		other := fixtureAt(f.TB, f.store, rpID)
		other.lacksPasskey(here.ID)
		other.lacksUser("ada")
		other.lacksName("ada")
		other.refuses(store.Ref{RPID: rpID, UserID: "ada", ID: here.ID})
		there := other.add("ada", "key")
		other.holds(there)
		expect(f, "Use", f.store.Use(f.Context(), store.Usage{Ref: ref(there), SignCount: 5, At: f.now()}), nil)
		expect(f, "SetLabel", f.store.SetLabel(f.Context(), ref(there), "there"), nil)
		expect(f, "Rename", f.store.Rename(f.Context(), rpID, account("ada", "there")), nil)
		expect(f, "DeleteAccount", f.store.DeleteAccount(f.Context(), rpID, "ada"), nil)
		f.holds(here)
	}
	joined := fixtureAt(f.TB, f.store, f.rpID+"k") // RP ID and value, run together, are the same.
	joined.lacksPasskey([]byte("ey"))
}

func checkAliasing(f *fixture) {
	given := f.insert(f.fullRecord("ada", "key"))
	var want store.Record
	data, _ := given.MarshalJSON() // Insert has validated it.
	expect(f, "decoding a record", want.UnmarshalJSON(data), nil)
	got, err := f.store.Get(f.Context(), f.rpID, want.ID)
	expect(f, "Get", err, nil)
	for _, r := range slices.Concat([]store.Record{given, got}, f.list(store.Query{UserID: "ada"}), f.all()) {
		clear(r.ID)
		clear(r.PublicKey)
		clear(r.Transports)
		clear(r.Attestation.Object)
		clear(r.Attestation.ClientDataJSON)
	}
	f.holds(want)
}

// all returns what All yields for the fixture's RP ID, oldest first.
func (f *fixture) all() (mine []store.Record) {
	f.Helper()
	for r, err := range f.store.All(f.Context()) {
		expect(f, "All", err, nil)
		if r.RPID == f.rpID {
			mine = append(mine, r)
		}
	}
	slices.SortFunc(mine, func(a, b store.Record) int { return a.CreatedAt.Compare(b.CreatedAt) })
	return mine
}

func checkAll(f *fixture) {
	other := newFixture(f.TB, f.store)
	want := []store.Record{f.add("ada", "a"), f.add("ada", "b"), f.insert(f.fullRecord("bob", "c"))}
	wantOther := []store.Record{other.add("ada", "a")}
	for _, err := range f.store.All(f.Context()) {
		expect(f, "All", err, nil)
		f.holds(want[2]) // The loop's body may call the store, and may leave early.
		break
	}
	f.same("All", f.all(), want)
	f.same("All", other.all(), wantOther)
}

func checkSecret(f *fixture) {
	secrets := make([][]byte, racers)
	race(f, racers, func(i int) (err error) {
		secrets[i], err = f.store.Secret(f.Context())
		return err
	})
	want := bytes.Clone(secrets[0])
	if len(want) != 32 || bytes.Equal(want, make([]byte, 32)) {
		f.Fatalf("Secret: got %d bytes, want 32 random ones", len(want))
	}
	clear(secrets[0])
	var err error
	secrets[0], err = f.store.Secret(f.Context())
	expect(f, "Secret", err, nil)
	if slices.ContainsFunc(secrets, func(got []byte) bool { return !bytes.Equal(got, want) }) {
		f.Fatalf("Secret: two calls got different bytes")
	}
}

func checkCancelled(f *fixture) {
	r := f.add("ada", "key")
	ctx, cancel := context.WithCancel(f.Context())
	cancel()
	_, err := f.store.Get(ctx, f.rpID, []byte("missing"))
	expectFault(f, "Get", err)
	_, err = f.store.List(ctx, store.Query{RPID: f.rpID, NameKey: "missing"})
	expectFault(f, "List", err)
	expectFault(f, "Insert", f.store.Insert(ctx, store.Insertion{Record: f.record("ada", "second")}))
	expectFault(f, "Use", f.store.Use(ctx, store.Usage{Ref: ref(r), SignCount: 1, At: f.now()}))
	expectFault(f, "SetLabel", f.store.SetLabel(ctx, ref(r), "label"))
	expectFault(f, "Rename", f.store.Rename(ctx, f.rpID, account("ada", "new")))
	expectFault(f, "Delete", f.store.Delete(ctx, store.Deletion{Ref: ref(r), AllowLast: true}))
	expectFault(f, "DeleteAccount", f.store.DeleteAccount(ctx, f.rpID, "ada"))
	err = nil
	for _, err = range f.store.All(ctx) {
		break
	}
	expectFault(f, "All", err)
	f.holds(r)
}

package rp

import (
	"cmp"
	"context"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/keystile/keystile/internal/namekey"
	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/store"
)

// A User is an account.
type User struct {
	// ID is the account's identity for good: any 1 to 64 bytes, and nothing personal, because
	// authenticators keep it.
	ID string
	// Name is what the user types to sign in, such as an email address.
	Name string
	// DisplayName is what a prompt may show beside Name.
	DisplayName string
}

// NameKey is the default rule for matching names. It drops surrounding space and characters that show
// nothing, such as direction marks. It reads every kind of space as a plain one and a full-width form
// as the ordinary character, and folds letter case in every script.
//
// Accents and other scripts' look-alike letters stay distinct. So do the composed and decomposed
// spellings of one letter: package extras/namekey joins those too.
func NameKey(name string) string { return namekey.Key(name) }

func userOf(a store.Account) User { return User{ID: a.ID, Name: a.Name, DisplayName: a.DisplayName} }

func (p *Party) account(u User) store.Account {
	return store.Account{ID: u.ID, Name: u.Name, DisplayName: u.DisplayName, NameKey: p.config.NameKey(u.Name)}
}

// identify returns the ID of the account with the very same name, or "" if there is none.
func (p *Party) identify(ctx context.Context, name string) (string, error) {
	records, err := p.byName(ctx, name)
	if len(records) > 0 && records[0].Owner.Name == name {
		return records[0].Owner.ID, nil
	}
	return "", err
}

// admit returns the user's passkeys if the user may register another. It spares the user a prompt
// that would come to nothing; the store decides again, atomically, at the end.
func (p *Party) admit(ctx context.Context, u User, newUser bool) ([]store.Record, error) {
	if err := checkUserID(u.ID); err != nil {
		return nil, err
	}
	records, err := p.byName(ctx, u.Name)
	if err == nil && len(records) == 0 {
		err = p.checkVisible(u.Name)
	}
	if err == nil && len(records) == 0 {
		records, err = p.byID(ctx, u.ID)
	}
	switch {
	case len(records) == 0:
		return nil, err
	case records[0].Owner.ID != u.ID:
		return nil, errNameTaken
	case newUser:
		return nil, errAccountExists
	case len(records) >= p.config.MaxPasskeys:
		return nil, p.tooMany()
	}
	return records, nil
}

func checkNames(u User) error {
	return cmp.Or(checkText("the name", u.Name), checkText("the display name", u.DisplayName))
}

// checkVisible is for a name that no account has. One that has such a name already keeps it.
func (p *Party) checkVisible(name string) error {
	if p.config.NameKey(name) == "" {
		return reject.Errorf(reject.ArgumentInvalid, "the name is empty, or shows nothing: %s", reject.Quote(name))
	}
	if strings.ContainsAny(name, "\u202d\u202e") { // "nimda" would show as "admin".
		return reject.Errorf(reject.ArgumentInvalid, "the name %s overrides the direction of its letters", reject.Quote(name))
	}
	return nil
}

func checkUserID(id string) error {
	if id == "" || len(id) > store.MaxUserID {
		return reject.Errorf(reject.ArgumentInvalid, "the user ID has %d bytes, and must have 1 to %d", len(id), store.MaxUserID)
	}
	return nil
}

// checkText refuses a name or label that could not be shown as it is.
func checkText(what, text string) error {
	if !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl) {
		return reject.Errorf(reject.ArgumentInvalid, "%s %s has a control character or bytes that are not UTF-8",
			what, reject.Quote(text))
	}
	return checkLength(what, text)
}

func checkLength(what, text string) error {
	if len(text) > store.MaxName {
		return reject.Errorf(reject.ArgumentInvalid, "%s has %d bytes, and the limit is %d", what, len(text), store.MaxName)
	}
	return nil
}

package metadata

import (
	"cmp"
	"crypto/x509"
	"encoding/asn1"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/keystile/keystile/attestation"
	"github.com/keystile/keystile/internal/certpath"
)

// The values of AuthenticatorStatus that bear on trust, besides the levels. The specification has
// all others ignored. A certification, however late, lifts no refusal: it says nothing of the
// devices that were sold before it.
const (
	revoked            = "REVOKED"
	retired            = "RETIRED"
	keyCompromise      = "ATTESTATION_KEY_COMPROMISE"
	verificationBypass = "USER_VERIFICATION_BYPASS"
	remoteCompromise   = "USER_KEY_REMOTE_COMPROMISE"
	physicalCompromise = "USER_KEY_PHYSICAL_COMPROMISE"
	updateAvailable    = "UPDATE_AVAILABLE"
	certified          = "FIDO_CERTIFIED"
	notCertified       = "NOT_FIDO_CERTIFIED"

	// unreadable stands in for a status that could have been any of them.
	unreadable = "unreadable"
)

// levels are in upper case, as statuses are once read. FIDO_CERTIFIED is the older name of level 1.
var levels = map[string]attestation.Certification{
	certified:           attestation.L1,
	"FIDO_CERTIFIED_L1": attestation.L1, "FIDO_CERTIFIED_L1PLUS": attestation.L1Plus,
	"FIDO_CERTIFIED_L2": attestation.L2, "FIDO_CERTIFIED_L2PLUS": attestation.L2Plus,
	"FIDO_CERTIFIED_L3": attestation.L3, "FIDO_CERTIFIED_L3PLUS": attestation.L3Plus,
}

// oidFirmwareVersion is id-fido-gen-ce-fw-version (WebAuthn section 8.2.1).
var oidFirmwareVersion = asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 45724, 1, 1, 5}

// A statusReport is what is used of the specification's StatusReport.
type statusReport struct {
	Status           string `json:"status"`
	EffectiveDate    string `json:"effectiveDate"`
	SunsetDate       string `json:"sunsetDate"`
	Version          int64  `json:"authenticatorVersion"`
	Certificate      string `json:"certificate"`
	BatchCertificate string `json:"batchCertificate"`
}

// A report is a status that bears on trust.
type report struct {
	status string
	// The status holds from since, and no longer from until. A zero one sets no limit.
	since, until time.Time
	// version is the firmware that an update brings, or the first that a certification covers.
	version int64
}

func (r report) holdsAt(now time.Time) bool {
	return !r.since.After(now) && (r.until.IsZero() || now.Before(r.until))
}

func (r report) refuses() bool {
	switch r.status {
	case revoked, retired, keyCompromise, verificationBypass, remoteCompromise, physicalCompromise, unreadable:
		return true
	}
	return false
}

func (r report) String() string {
	if r.since.IsZero() {
		return "its status is " + r.status
	}
	return "its status is " + r.status + " since " + r.since.Format(time.DateOnly)
}

func (b *BLOB) addReports(m *model, reports []statusReport) error {
	for _, s := range reports {
		r, datesRead := s.report()
		key, aboutOneKey := s.batchKey()
		switch {
		case r.status == keyCompromise && aboutOneKey:
			b.leaked[key] = append(b.leaked[key], r)
		// A date that cannot be read never makes a model more acceptable.
		case r.refuses(), r.status == updateAvailable, r.status == notCertified, levels[r.status] != 0 && datesRead:
			m.reports = append(m.reports, r)
		}
	}
	if reports == nil || slices.ContainsFunc(reports, func(s statusReport) bool { return s.Status == "" }) {
		m.reports = append(m.reports, report{status: unreadable})
		return errors.New("its status cannot be read, so the model cannot register")
	}
	return nil
}

// report leaves a date zero if it is absent or unreadable, and tells whether all that are there were read.
func (s statusReport) report() (r report, datesRead bool) {
	since, sinceRead := parseDay(s.EffectiveDate)
	until, untilRead := parseDay(s.SunsetDate)
	r = report{status: strings.ToUpper(strings.TrimSpace(s.Status)), since: since, until: until, version: s.Version}
	return r, (sinceRead || s.EffectiveDate == "") && (untilRead || s.SunsetDate == "")
}

// batchKey returns the one attestation key that the report is about. If it names none, or a CA,
// or one that cannot be read, it is about the whole model.
func (s statusReport) batchKey() (keyID, bool) {
	named, err := parseCertificates(cmp.Or(s.BatchCertificate, s.Certificate))
	if err != nil || len(named) != 1 || named[0].IsCA {
		return keyID{}, false
	}
	return keyIDOf(named[0]), true
}

// refusal returns why a device is refused at a time, or "". The reports' order in the BLOB means
// nothing: the FIDO Alliance lists the newest first, and the specification's example last.
func refusal(reports []report, q attestation.Query) string {
	for _, r := range reports {
		if r.status == unreadable && q.SignIn {
			continue
		}
		if r.refuses() && r.holdsAt(q.Now) && !r.mended(reports, q.Certificate) {
			return r.String()
		}
	}
	return ""
}

// mended reports whether the device shows firmware that was published after the flaw. That an
// update is available does not mean that this device has it, and a leaked attestation key can vouch
// for any firmware.
func (r report) mended(reports []report, device *x509.Certificate) bool {
	if r.status == revoked || r.status == retired || r.status == keyCompromise || r.since.IsZero() {
		return false
	}
	return slices.ContainsFunc(reports, func(update report) bool {
		return update.status == updateAvailable && update.since.After(r.since) &&
			update.version > 0 && firmwareVersion(device) >= update.version
	})
}

// certification returns the level that holds for a device at a time: that of the latest report, or
// the highest of one day. A level does not cover a device that shows older firmware than was certified.
func certification(reports []report, device *x509.Certificate, now time.Time) (level attestation.Certification) {
	firmware := firmwareVersion(device)
	applies := func(r report) bool {
		return r.holdsAt(now) && (r.status == notCertified || firmware == 0 || firmware >= r.version)
	}
	for _, r := range reports {
		replaced := slices.ContainsFunc(reports, func(later report) bool {
			return later.setsLevel() && later.since.After(r.since) && applies(later)
		})
		if applies(r) && !replaced {
			level = max(level, levels[r.status])
		}
	}
	return level
}

// setsLevel leaves out FIDO_CERTIFIED, which the published BLOB has beside a level, at times with a later date.
func (r report) setsLevel() bool {
	return r.status == notCertified || levels[r.status] != 0 && r.status != certified
}

// firmwareVersion returns the version in an attestation certificate, or 0.
func firmwareVersion(device *x509.Certificate) int64 {
	if device == nil {
		return 0
	}
	for _, extension := range device.Extensions {
		var version int64
		if !extension.Id.Equal(oidFirmwareVersion) {
			continue
		}
		if rest, err := asn1.Unmarshal(certpath.Tidy(extension.Value), &version); err == nil && len(rest) == 0 {
			return version
		}
	}
	return 0
}

package live

import tv "github.com/keystile/keystile/testvectors"

// The scripts of this file try origins that no rule of the suite has. They hold for both ceremonies.

// relayed finds a server that expects whichever origin the Origin header names. The header is the
// stranger's in both requests, or in the finish alone.
func relayed(fromTheStart bool) script {
	return func(s *scene) {
		v, browser := s.newVisitor(firstCount), newBrowser()
		if fromTheStart {
			browser.Origin = strangersOrigin
		}
		var c ceremony
		s.optionally("another site gets no options", func() { c = s.begin(browser, s.kind, v.name) })
		browser.Origin = strangersOrigin
		s.mustRefuse("another site's origin when the Origin header named it too",
			s.finish(c, s.respond(v, c, c.challenge, otherOrigin)))
	}
}

// originCutShort finds a server that looks for the client's origin inside its own.
func originCutShort(s *scene) {
	v, origin := s.newVisitor(firstCount), s.origin[:len(s.origin)-1]
	c := s.begin(newBrowser(), s.kind, v.name)
	s.mustRefuse("the origin "+origin,
		s.finish(c, s.respond(v, c, c.challenge, tv.Set(tv.ClientData, "origin", origin))))
}

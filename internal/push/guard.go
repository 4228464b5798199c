package push

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"
	"unicode"
)

const (
	maxEndpointBytes = 2048
	// maxHostBytes is the longest DNS name. Hosts travel between nodes, in messages of bounded size.
	maxHostBytes   = 253
	resolveTimeout = 2 * time.Second
)

// These texts continue a sentence that begins with the endpoint's field name.
var (
	errTooLong   = fmt.Errorf("must be at most %d bytes, once percent-encoded", maxEndpointBytes)
	errNotURL    = errors.New("must be an https URL")
	errNotPublic = errors.New("must be on a public address, unless the operator lists its host in --push-allow-hosts")
)

// A guard keeps users from making the server post to its own network. It judges
// an endpoint when it is subscribed, for a clear error, and again on the address
// being dialled, because a name can resolve differently by then.
type guard struct {
	allowed map[string]bool // by hostPort
	lookup  func(ctx context.Context, network, host string) ([]netip.Addr, error)
}

func newGuard(allowHosts []string) (*guard, error) {
	g := &guard{allowed: map[string]bool{}, lookup: net.DefaultResolver.LookupNetIP}
	separator := func(r rune) bool { return r == ',' || unicode.IsSpace(r) }
	for _, entry := range strings.FieldsFunc(strings.Join(allowHosts, ","), separator) {
		withScheme := entry
		if !strings.Contains(entry, "://") {
			withScheme = "//" + entry
		}
		u, err := url.Parse(withScheme)
		if err != nil || !hasHostAndPort(u) || u.User != nil || strings.Trim(u.Path, "/") != "" || strings.Contains(u.Host, "*") {
			return nil, fmt.Errorf("%q is not a host:port pair such as push.internal:8080", entry)
		}
		g.allowed[hostPort(u)] = true
	}
	return g, nil
}

// parse applies the rules that need no network, and returns the endpoint with
// its origin spelled the way a push service expects it as the VAPID audience.
func (g *guard) parse(endpoint string) (*url.URL, error) {
	if len(endpoint) > maxEndpointBytes {
		return nil, errTooLong
	}
	u, err := url.Parse(strings.TrimSpace(endpoint))
	if err != nil || defaultPorts[u.Scheme] == "" || !hasHostAndPort(u) {
		return nil, errNotURL // The parser's own error quotes the endpoint.
	}
	if u.User != nil {
		return nil, errors.New("must not hold a user name or password")
	}
	u.Host = strings.TrimSuffix(strings.TrimSuffix(strings.ToLower(u.Host), ":"), ":"+defaultPorts[u.Scheme])
	u.Fragment = ""
	switch {
	case len(u.String()) > maxEndpointBytes: // This is the form that is stored, and judged again at each send.
		return nil, errTooLong
	case len(strings.TrimSuffix(u.Hostname(), ".")) > maxHostBytes:
		return nil, fmt.Errorf("must have a host name of at most %d bytes", maxHostBytes)
	case g.exempts(u):
		return u, nil
	case u.Scheme != "https":
		return nil, errNotURL
	case !publicHost(u.Hostname()):
		return nil, errNotPublic
	}
	return u, nil
}

func (g *guard) exempts(endpoint *url.URL) bool { return g.allowed[hostPort(endpoint)] }

// resolve refuses a name that has any address that is not public. A name that
// does not resolve now is left to dial: a resolver's bad minute should not cost
// a device its subscription.
func (g *guard) resolve(ctx context.Context, endpoint *url.URL) error {
	if g.exempts(endpoint) {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, resolveTimeout)
	defer cancel()
	addrs, _ := g.lookup(ctx, "ip", endpoint.Hostname())
	if slices.ContainsFunc(addrs, func(a netip.Addr) bool { return !publicAddr(a) }) {
		return errNotPublic
	}
	return nil
}

func (g *guard) dial(ctx context.Context, network, address string) (net.Conn, error) {
	dialer := net.Dialer{Timeout: SendTimeout}
	if !g.allowed[address] {
		dialer.Control = func(_, resolved string, _ syscall.RawConn) error {
			if target, err := netip.ParseAddrPort(resolved); err != nil || !publicAddr(target.Addr()) {
				return fmt.Errorf("the endpoint %w", errNotPublic)
			}
			return nil
		}
	}
	return dialer.DialContext(ctx, network, address)
}

var defaultPorts = map[string]string{"https": "443", "http": "80"}

func portOf(u *url.URL) string { return cmp.Or(u.Port(), defaultPorts[u.Scheme]) }

func hostPort(u *url.URL) string { return net.JoinHostPort(strings.ToLower(u.Hostname()), portOf(u)) }

func hasHostAndPort(u *url.URL) bool {
	port, err := strconv.ParseUint(portOf(u), 10, 16)
	return u.Hostname() != "" && len(u.Port()) <= len("65535") && err == nil && port != 0
}

// numericName matches names such as 127.1 and 0x7f000001, which some resolvers
// read as addresses.
var numericName = regexp.MustCompile(`(^|\.)(\d+|0x[0-9a-f]*)\.?$`)

// publicHost reports whether a lower-case host may be public, as far as can be
// told without resolving it.
func publicHost(host string) bool {
	if addr, err := netip.ParseAddr(host); err == nil {
		return publicAddr(addr)
	}
	return !localName(host) && !numericName.MatchString(host)
}

func localName(host string) bool {
	host = "." + strings.TrimSuffix(strings.ToLower(host), ".")
	return strings.HasSuffix(host, ".localhost") || strings.HasSuffix(host, ".local") || strings.HasSuffix(host, ".internal")
}

var (
	globalIPv6 = netip.MustParsePrefix("2000::/3")
	nat64      = netip.MustParsePrefix("64:ff9b::/96")

	// special holds the ranges that are not reachable across the internet, or
	// that tunnel to an address which cannot be checked.
	special = []netip.Prefix{
		netip.MustParsePrefix("0.0.0.0/8"),
		netip.MustParsePrefix("10.0.0.0/8"),
		netip.MustParsePrefix("100.64.0.0/10"), // carrier NAT
		netip.MustParsePrefix("127.0.0.0/8"),
		netip.MustParsePrefix("168.63.129.16/32"), // Azure's host agent
		netip.MustParsePrefix("169.254.0.0/16"),
		netip.MustParsePrefix("172.16.0.0/12"),
		netip.MustParsePrefix("192.0.0.0/24"),
		netip.MustParsePrefix("192.0.2.0/24"),
		netip.MustParsePrefix("192.88.99.0/24"),
		netip.MustParsePrefix("192.168.0.0/16"),
		netip.MustParsePrefix("198.18.0.0/15"),
		netip.MustParsePrefix("198.51.100.0/24"),
		netip.MustParsePrefix("203.0.113.0/24"),
		netip.MustParsePrefix("224.0.0.0/3"), // multicast, reserved, broadcast
		netip.MustParsePrefix("2001::/23"),   // Teredo and other protocols
		netip.MustParsePrefix("2001:db8::/32"),
		netip.MustParsePrefix("2002::/16"), // 6to4
		netip.MustParsePrefix("3fff::/20"),
	}
)

func publicAddr(a netip.Addr) bool {
	// On an IPv6-only network every IPv4 push service has a NAT64 address.
	if nat64.Contains(a) {
		a = netip.AddrFrom4([4]byte(a.AsSlice()[12:]))
	}
	if a = a.Unmap(); !a.Is4() && !globalIPv6.Contains(a) {
		return false
	}
	return !slices.ContainsFunc(special, func(p netip.Prefix) bool { return p.Contains(a) })
}

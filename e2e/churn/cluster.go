//go:build unix

package churn

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/trail"
)

const nodeConfigVariable = "PERMSYNC_TEST_NATS_CONFIG"

// BeNode turns the process into a NATS server if [Cluster] has started it as one.
// TestMain calls it first.
func BeNode() {
	path := os.Getenv(nodeConfigVariable)
	if path == "" {
		return
	}
	options, err := server.ProcessConfigFile(path)
	if err != nil {
		panic(err)
	}
	node, err := server.NewServer(options)
	if err != nil {
		panic(err)
	}
	node.ConfigureLogger()
	node.Start()
	node.WaitForShutdown()
	os.Exit(0)
}

// Cluster is three NATS nodes and two copies of each service, each a process.
type Cluster struct {
	*Churn
	nodes  []*node
	copies map[string][]*serviceCopy
}

type node struct {
	config, monitor string
	process         *exec.Cmd
}

type serviceCopy struct {
	*rig.Process
	launch rig.Launch
}

var replicated = []string{
	protocol.Reconciler, protocol.ApplierGitHub, protocol.ApplierGitLab, protocol.IngestEntra, protocol.IngestZitadel, protocol.Audit,
}

// NewCluster starts the nodes and the services.
func NewCluster(r *rig.Rig, seed uint64) *Cluster {
	key, err := trail.NewPrivateKey()
	if err != nil {
		r.T.Fatal(err)
	}
	r.Write("audit.key", string(key))
	c := &Cluster{copies: map[string][]*serviceCopy{}}
	urls := c.configureNodes(r)
	c.Churn = New(r, seed, `nats: {url: "`+strings.Join(urls, ",")+`", replicas: 3}`, `audit: {signing_key: "file:audit.key"}`)
	for _, n := range c.nodes {
		c.startNode(n)
	}
	c.awaitNodes()
	c.Start(protocol.Webhooks, protocol.Notifier)
	config, _ := os.ReadFile(r.Path("permsync.yaml"))
	for _, name := range slices.Backward(replicated) {
		for i := range 2 {
			// A folder of its own, as on another machine.
			file, metrics := fmt.Sprintf("%s-%d.yaml", name, i), rig.FreeAddress(r.T)
			r.Write(file, fmt.Sprintf("%sdata_dir: data/%s-%d\n", config, name, i))
			launch := rig.Launch{Args: []string{"run", name, "-c", file}, Env: map[string]string{"PERMSYNC_LISTEN_METRICS": metrics}}
			started := &serviceCopy{r.Launch(launch), launch}
			started.AwaitReady("http://" + metrics)
			c.copies[name] = append(c.copies[name], started)
		}
	}
	return c
}

func (c *Cluster) configureNodes(r *rig.Rig) (urls []string) {
	routes := []string{rig.FreeAddress(r.T), rig.FreeAddress(r.T), rig.FreeAddress(r.T)}
	for i, route := range routes {
		name, clients, monitor := "node-"+strconv.Itoa(i), rig.FreeAddress(r.T), rig.FreeAddress(r.T)
		r.Write(name+".conf", fmt.Sprintf(`server_name: %s
listen: %q
http: %q
log_file: %q
jetstream: {store_dir: %q, sync_interval: always}
cluster: {name: test, listen: %q, routes: ["nats://%s"]}
`, name, clients, monitor, r.Path(name+".log"), r.Path("data/"+name), route, strings.Join(routes, `", "nats://`)))
		c.nodes, urls = append(c.nodes, &node{config: r.Path(name + ".conf"), monitor: monitor}), append(urls, "nats://"+clients)
	}
	return urls
}

func (c *Cluster) startNode(n *node) {
	process := exec.Command(os.Args[0])
	process.Env = []string{nodeConfigVariable + "=" + n.config}
	if err := process.Start(); err != nil {
		c.T.Fatal(err)
	}
	n.process = process
	c.T.Cleanup(func() { kill(process) })
}

func kill(process *exec.Cmd) {
	_ = process.Process.Kill()
	_ = process.Wait()
}

// awaitNodes waits until every node has caught up, since losing two of three stops any cluster.
func (c *Cluster) awaitNodes() {
	c.T.Helper()
	for _, n := range c.nodes {
		c.Eventually("the node is healthy", func() bool {
			status, _ := rig.Get("http://" + n.monitor + "/healthz")
			return status == http.StatusOK
		})
	}
}

// Batter runs the cluster through so many faults, of which every so-manyth stops a
// node or a service. It returns how long work took to resume after each of those.
func (c *Cluster) Batter(faults, every int) (outages map[string][]time.Duration) {
	c.T.Helper()
	c.Begin()
	c.awaitWork()
	outages = map[string][]time.Duration{}
	for i := range faults {
		if i%every != every-1 {
			c.DisturbNetwork()
			c.AwaitWrite()
			continue
		}
		fault, mend := c.strike(i / every)
		struck := time.Now()
		c.awaitWork()
		outages[fault] = append(outages[fault], time.Since(struck).Round(100*time.Millisecond))
		mend()
		c.awaitWork()
	}
	c.T.Logf("work resumed after: %v", outages)
	c.Verify()
	return outages
}

// awaitWork waits until a change made from now on has reached each target.
func (c *Cluster) awaitWork() {
	c.T.Helper()
	c.Eventually("both targets follow their sources", c.probe())
}

// strike takes the kinds of fault in turn, and the services too.
func (c *Cluster) strike(turn int) (fault string, mend func()) {
	n, service := c.nodes[c.Random.IntN(len(c.nodes))], replicated[turn/4%len(replicated)]
	switch turn % 4 {
	case 0:
		kill(n.process)
		return "node killed", func() {
			c.startNode(n)
			c.awaitNodes()
		}
	case 1:
		_ = n.process.Process.Signal(syscall.SIGSTOP)
		return "node paused", func() {
			_ = n.process.Process.Signal(syscall.SIGCONT)
			c.awaitNodes()
		}
	}
	leader := c.leader(service)
	if turn%4 == 2 {
		c.DuringWrite(leader.Kill)
		return "service killed", func() { leader.Process = c.Launch(leader.launch) }
	}
	c.DuringWrite(func() { leader.Signal(syscall.SIGSTOP) })
	return "service paused", func() {
		c.Eventually("the standby has taken over", func() bool { return c.standbyLeads(service, leader) })
		leader.Signal(syscall.SIGCONT)
	}
}

func (c *Cluster) leader(service string) *serviceCopy {
	copies := c.copies[service]
	if c.standbyLeads(service, copies[0]) {
		return copies[1]
	}
	return copies[0]
}

// standbyLeads reports whether the other copy has taken the lease later than this one.
func (c *Cluster) standbyLeads(service string, this *serviceCopy) bool {
	return slices.ContainsFunc(c.copies[service], func(other *serviceCopy) bool { return other.tookLease() > this.tookLease() })
}

// tookLease returns the time of the log's last line about that, as text that sorts.
func (s *serviceCopy) tookLease() (at string) {
	for line := range strings.Lines(s.Log()) {
		if strings.Contains(line, "holding the lease") {
			at, _, _ = strings.Cut(line, " ")
		}
	}
	return at
}

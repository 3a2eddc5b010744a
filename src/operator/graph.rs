//! A graph as the routes walk it: its edges, and the edges at each node.

/// An edge, seen from one of its ends.
#[derive(Clone, Copy, Default)]
pub(crate) struct Arc {
    /// The other end.
    pub node: u32,
    pub edge: u32,
}

impl Arc {
    /// 1 if the edge leaves this node, and −1 if it enters.
    #[inline(always)]
    pub fn sign_from(self, node: usize) -> f64 {
        1f64.copysign(f64::from(self.node as i32 - node as i32))
    }
}

/// Edges may repeat. The tail of each has a lower number than its head.
pub(crate) struct Graph {
    /// The tail and the head of each edge.
    pub edges: Vec<[u32; 2]>,
    starts: Vec<u32>,
    arcs: Vec<Arc>,
}

impl Graph {
    /// The most nodes, and the most edges. Each edge is listed at both ends, with 32-bit indices.
    pub const MAX_SIZE: usize = 1 << 30;

    pub fn new(nodes: usize, edges: Vec<[u32; 2]>) -> Self {
        let ends = edges.iter().zip(0..).flat_map(|(&[tail, head], edge)| {
            [(tail, Arc { node: head, edge }), (head, Arc { node: tail, edge })]
        });
        let (starts, arcs) = grouped(nodes, ends);
        Self { edges, starts, arcs }
    }

    pub fn nodes(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline]
    pub fn arcs(&self, node: usize) -> &[Arc] {
        &self.arcs[self.starts[node] as usize..self.starts[node + 1] as usize]
    }

    #[inline]
    pub fn ends(&self, edge: usize) -> [usize; 2] {
        self.edges[edge].map(|node| node as usize)
    }

    /// The connected parts that the edges which `join` make.
    pub fn components(&self, join: impl Fn(usize, [usize; 2]) -> bool) -> Partition {
        let mut sets = DisjointSets::new(self.nodes());
        for edge in (0..self.edges.len()).filter(|&edge| join(edge, self.ends(edge))) {
            sets.unite(self.edges[edge]);
        }
        sets.into_partition()
    }

    /// The connected parts of a partition's parts.
    pub fn connected(&self, parts: &Partition) -> Partition {
        self.components(|_, [a, b]| parts.labels[a] == parts.labels[b])
    }

    /// The graph of a partition's parts, with one edge for each pair that touch, and the sum of `price` between them.
    pub fn contracted(&self, parts: &Partition, price: impl Fn(usize) -> f64) -> (Self, Vec<f64>) {
        let crossing = self.edges.iter().zip(0u32..).filter_map(|(ends, edge)| {
            let [a, b] = ends.map(|node| parts.labels[node as usize]);
            (a != b).then_some((a.min(b), Arc { node: a.max(b), edge }))
        });
        let (starts, arcs) = grouped(parts.count, crossing);
        let (mut edges, mut prices, mut places) = (Vec::new(), Vec::new(), vec![usize::MAX; parts.count]);
        for (bounds, part) in starts.windows(2).zip(0..) {
            for arc in &arcs[bounds[0] as usize..bounds[1] as usize] {
                let place = &mut places[arc.node as usize];
                if edges.get(*place) != Some(&[part, arc.node]) {
                    *place = edges.len();
                    edges.push([part, arc.node]);
                    prices.push(0.0);
                }
                prices[*place] += price(arc.edge as usize);
            }
        }
        drop(arcs);
        (Self::new(parts.count, edges), prices)
    }
}

/// A counting sort: where each key's items start, and the items in that order.
pub(crate) fn grouped<I: Copy + Default>(
    keys: usize,
    items: impl Iterator<Item = (u32, I)> + Clone,
) -> (Vec<u32>, Vec<I>) {
    let mut starts = vec![0u32; keys + 2];
    items.clone().for_each(|(key, _)| starts[key as usize + 2] += 1);
    (2..keys + 2).for_each(|key| starts[key] += starts[key - 1]);
    let mut sorted = vec![I::default(); starts[keys + 1] as usize];
    items.for_each(|(key, item)| {
        let next = &mut starts[key as usize + 1];
        sorted[*next as usize] = item;
        *next += 1;
    });
    starts.pop();
    (starts, sorted)
}

/// A label for each node. The parts are numbered from 0, in the order of their first nodes.
#[derive(Clone)]
pub(crate) struct Partition {
    pub labels: Vec<u32>,
    pub count: usize,
}

impl Partition {
    /// Where each part's nodes start, and the nodes in that order.
    pub fn members(&self) -> (Vec<u32>, Vec<u32>) {
        grouped(self.count, self.labels.iter().copied().zip(0..))
    }
}

/// Union–find with path halving. The root of a set is its least member.
pub(crate) struct DisjointSets(Vec<u32>);

impl DisjointSets {
    pub fn new(size: usize) -> Self {
        Self((0..size as u32).collect())
    }

    #[inline]
    pub fn root(&mut self, mut member: u32) -> u32 {
        while self.0[member as usize] != member {
            self.0[member as usize] = self.0[self.0[member as usize] as usize];
            member = self.0[member as usize];
        }
        member
    }

    #[inline]
    pub fn unite(&mut self, members: [u32; 2]) {
        let [a, b] = members.map(|member| self.root(member));
        self.0[a.max(b) as usize] = a.min(b);
    }

    pub fn into_partition(self) -> Partition {
        let (mut labels, mut count) = (self.0, 0);
        for member in 0..labels.len() {
            // A parent comes before its child, so it has its label by now.
            let parent = labels[member] as usize;
            labels[member] = if parent == member { count } else { labels[parent] };
            count += u32::from(parent == member);
        }
        Partition { labels, count: count as usize }
    }
}

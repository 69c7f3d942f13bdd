import type { GroupPartitionsAssigner } from "@platformatic/kafka";

/**
 * Shares each topic's partitions among the members that read it. The client's own assigner shares
 * the leader's topics among all members, whatever they read.
 */
export const assignToReaders: GroupPartitionsAssigner = (_leader, members, _topics, metadata) => {
  const ids = [...members.keys()].sort();
  const shareOf = (memberId: string, topic: string): number[] => {
    const readers = ids.filter((id) => members.get(id)?.topics?.includes(topic));
    const partitions = metadata.topics.get(topic)?.partitions.keys() ?? [];
    return [...partitions].filter((partition) => readers[partition % readers.length] === memberId);
  };
  return [...members].map(([memberId, { topics = [] }]) => ({
    memberId,
    assignments: new Map(
      topics
        .map((topic) => ({ topic, partitions: shareOf(memberId, topic) }))
        .filter(({ partitions }) => partitions.length > 0)
        .map((share) => [share.topic, share]),
    ),
  }));
};
